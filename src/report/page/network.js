// The network of model_data.c: its nodes, ports, routes and ACLs, and where each was written.

const NONE = -1;
const HOP_LOCAL = -2;
const HOP_DROP = -3;
const INBOUND = 0;
const OUTBOUND = 1;
const EVERY_NODE = { node: NONE, port: NONE };

class Network {
  constructor(data) {
    const { nodes, ports, acls, hopSets, notes } = data;
    Object.assign(this, { nodes, ports, acls, hopSets, notes });
    this.nodeIds = new Map(nodes.map((node, id) => [node.name, id]));
    const { compare } = new Intl.Collator("en", { numeric: true });
    this.nodesByName = [...nodes.keys()].sort((a, b) => compare(nodes[a].name, nodes[b].name));
    this.portsOf = nodes.map(() => []);
    ports.forEach((port, id) => this.portsOf[port.node].push(id));
    this.neighbors = this.portsOf.map((own, node) => {
      const peers = own.flatMap((port) => ports[port].peers.map((peer) => ports[peer].node));
      return [...new Set(peers)].filter((peer) => peer !== node);
    });
    this.boundAcls = [...new Set(ports.flatMap((port) => port.filters))]
      .filter((acl) => acl !== NONE)
      .sort((a, b) => a - b);
    this.prefixes = data.prefixes.map(([family, address, length, routing, routes]) => ({
      ...prefixRange(family, BigInt(address), length),
      length,
      routing,
      routes,
    }));
    this.intervals = [IPV4, IPV6].map((family) => this.cutIntervals(family));
  }

  // Splits a family's addresses by their longest prefix, and gives each prefix its parent.
  cutIntervals(family) {
    const intervals = [];
    let inner = { high: lowBits(ADDRESS_BITS[family]), routing: 0, routes: [] };
    let next = 0n;
    const cutBefore = (end) => {
      if (next < end) intervals.push({ family, low: next, high: end - 1n, prefix: inner });
      next = end;
    };
    for (const prefix of this.prefixes.filter((each) => each.family === family)) {
      for (; inner.high < prefix.low; inner = inner.parent) cutBefore(inner.high + 1n);
      cutBefore(prefix.low);
      prefix.parent = inner;
      inner = prefix;
    }
    for (; inner; inner = inner.parent) cutBefore(inner.high + 1n);
    return intervals;
  }

  longestPrefix(packet) {
    const intervals = this.intervals[packet.family];
    return intervals?.[rangeIndex(intervals, packet.destination)].prefix;
  }

  origin({ note, line }) {
    const [file, text, doubt] = this.notes[note];
    return { file, text, doubt, line };
  }

  // By node.
  routesFor(packet) {
    const found = [];
    for (let prefix = this.longestPrefix(packet); prefix; prefix = prefix.parent) {
      for (let i = 0; i < prefix.routes.length; i += 3) {
        found[this.hopSets[prefix.routes[i]].node] ??= this.routeAt(prefix, i);
      }
    }
    return found;
  }

  // In order of address.
  routesOf(node) {
    const found = [];
    for (const prefix of this.prefixes) {
      for (let i = 0; i < prefix.routes.length; i += 3)
        if (this.hopSets[prefix.routes[i]].node === node) found.push(this.routeAt(prefix, i));
    }
    return found;
  }

  routeAt(prefix, index) {
    const [hopSet, note, line] = prefix.routes.slice(index, index + 3);
    return { prefix, hops: this.hopSets[hopSet].hops, note, line };
  }

  // Its `node` line. A compiled network has none, and that of an imported device is not in the
  // device's own files, so there its first route stands for it.
  nodeOrigin(node) {
    const own = this.origin(this.nodes[node]);
    const routes = this.routesOf(node).filter((route) => route.line);
    if (!routes.length) return { file: own.file, line: own.line };
    const { file, line } = this.origin(routes.reduce((a, b) => (b.line < a.line ? b : a)));
    return { file, line: file === own.file ? own.line : line };
  }

  // Where the list ends, as a trace says of its final denial.
  aclOrigin(acl) {
    const last = acl.lines.at(-1);
    const { file, line } = last ? this.origin(last) : this.nodeOrigin(acl.node);
    return { file, line };
  }

  // An entry is {node, port}, and NONE for the node means every node. Names may hold colons
  // themselves, so each is tried as the one between node and port. Null if there is no such place.
  parseEntry(text) {
    if (!text) return EVERY_NODE;
    if (this.nodeIds.has(text)) return { node: this.nodeIds.get(text), port: NONE };
    for (const { index } of text.matchAll(/:/g)) {
      const node = this.nodeIds.get(text.slice(0, index));
      const port = this.portNamed(node, text.slice(index + 1));
      if (port !== NONE) return { node, port };
    }
    return null;
  }

  formatEntry({ node, port }) {
    if (node === NONE) return "";
    return this.nodes[node].name + (port === NONE ? "" : `:${this.ports[port].name}`);
  }

  portNamed(node, name) {
    return this.portsOf[node]?.find((port) => this.ports[port].name === name) ?? NONE;
  }

  // Those with `text` in their names: the very name first, and then in natural order.
  findNodes(text) {
    const name = (node) => this.nodes[node].name.toLowerCase();
    const wanted = text.toLowerCase();
    const rank = (node) => (this.nodes[node].name === text) + (name(node) === wanted);
    return this.nodesByName
      .filter((node) => name(node).includes(wanted))
      .sort((a, b) => rank(b) - rank(a));
  }
}
