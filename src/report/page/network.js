// The network of model_data.c, and a packet's way through it by the steps of weir/network_trace.h.

const NONE = -1;
const HOP_LOCAL = -2;
const HOP_DROP = -3;
const INBOUND = 0;
const OUTBOUND = 1;

// How each fate is colored, from the most alarming.
const TONES = new Map([
  ["loop", "loop"],
  ["no-route", "lost"],
  ["dropped", "lost"],
  ["denied-in", "denied"],
  ["denied-out", "denied"],
  ["delivered", "arrives"],
  ["exited", "arrives"],
]);

class Network {
  constructor(data) {
    const { nodes, ports, acls, hopSets, notes } = data;
    Object.assign(this, { nodes, ports, acls, hopSets, notes });
    this.nodeIds = new Map(nodes.map((node, id) => [node.name, id]));
    this.portsOf = nodes.map(() => []);
    ports.forEach((port, id) => this.portsOf[port.node].push(id));
    this.neighbors = this.portsOf.map((own, node) => {
      const peers = own.flatMap((port) => ports[port].peers.map((peer) => ports[peer].node));
      return [...new Set(peers)].filter((peer) => peer !== node);
    });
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
        const { node, hops } = this.hopSets[prefix.routes[i]];
        found[node] ??= { prefix, hops, note: prefix.routes[i + 1], line: prefix.routes[i + 2] };
      }
    }
    return found;
  }

  decide(id, packet) {
    const acl = this.acls[id];
    for (const line of acl.lines) {
      const match = line.matches.find((each) => packet.matches(each));
      if (match) return { acl, permit: line.permit, match, origin: this.origin(line) };
    }
    return { acl, permit: false, origin: {} };
  }

  // The ACLs that deny the packet, among those that filters use.
  denying(packet) {
    this.filtering ??= [...new Set(this.ports.flatMap((port) => port.filters))]
      .filter((acl) => acl !== NONE)
      .sort((a, b) => a - b);
    return this.filtering.filter((acl) => !this.decide(acl, packet).permit);
  }
}

// Where a packet goes from an entry, or from every node. It has a visit for each node that it comes
// to, nearest first, with the ports that it arrives on, the route, and a move for each way onward.
class Trace {
  constructor(network, packet, entry) {
    Object.assign(this, { network, packet, entry, visits: new Map(), decisions: new Map() });
    const routes = network.routesFor(packet);
    this.queue = [];
    if (entry.node === NONE) network.nodes.forEach((_, node) => this.arrive(node, NONE));
    else this.arrive(entry.node, entry.port);
    for (const visit of this.queue) this.forward(visit, routes[visit.node]);
    this.findLoops();
  }

  // What filters the packet, or puts it in doubt, as it crosses a port.
  cross(visit, port, direction) {
    const { network, packet } = this;
    for (const doubt of network.nodes[visit.node].doubts) {
      if (
        doubt.direction === direction &&
        [NONE, port].includes(doubt.port) &&
        packet.matches(doubt.matches[0])
      )
        visit.doubts.add(doubt);
    }
    const acl = network.ports[port]?.filters[direction] ?? NONE;
    if (acl === NONE) return null;
    if (!this.decisions.has(acl)) this.decisions.set(acl, network.decide(acl, packet));
    return this.decisions.get(acl);
  }

  // Whether it gets past the inbound filter.
  arrive(node, port) {
    if (!this.visits.has(node))
      this.visits.set(node, {
        node,
        arrivals: new Map(),
        moves: [],
        fates: new Set(),
        doubts: new Set(),
      });
    const visit = this.visits.get(node);
    const filter = this.cross(visit, port, INBOUND);
    if (port !== NONE) visit.arrivals.set(port, filter);
    if (filter && !filter.permit) {
      visit.fates.add("denied-in");
      return false;
    }
    if (!visit.routed) this.queue.push(visit);
    return (visit.routed = true);
  }

  forward(visit, route) {
    visit.route = route;
    const end = (fate, port = NONE, filter = null) => {
      visit.moves.push({ port, filter, fate, next: NONE });
      visit.fates.add(fate);
    };
    if (!route) end("no-route");
    const { ports } = this.network;
    for (const [port, neighbor] of route?.hops ?? []) {
      if (port === HOP_LOCAL || port === HOP_DROP) {
        end(port === HOP_LOCAL ? "delivered" : "dropped");
        continue;
      }
      const filter = this.cross(visit, port, OUTBOUND);
      const peers = ports[port].peers.filter((peer) => [NONE, ports[peer].node].includes(neighbor));
      if (filter && !filter.permit) end("denied-out", port, filter);
      else if (!peers.length) end("exited", port, filter);
      else
        for (const peer of peers) {
          const next = ports[peer].node;
          visit.moves.push({
            port,
            filter,
            next,
            fate: this.arrive(next, peer) ? null : "denied-in",
          });
        }
    }
  }

  onward(visit) {
    return visit.moves.filter((move) => !move.fate).map((move) => this.visits.get(move.next));
  }

  // Each loop is a strongly connected set of visits, found by Tarjan's method.
  findLoops() {
    this.loops = [];
    const open = [];
    let count = 0;
    const explore = (visit) => {
      const own = (visit.lowest = ++count);
      const height = open.push(visit) - 1;
      for (const next of this.onward(visit)) {
        if (!next.lowest) explore(next);
        if (!next.group) visit.lowest = Math.min(visit.lowest, next.lowest);
      }
      if (visit.lowest !== own) return;
      const group = open.splice(height);
      for (const member of group) member.group = group;
      if (group.length > 1 || this.onward(visit).includes(visit)) this.loops.push(group);
    };
    for (const visit of this.queue) if (!visit.lowest) explore(visit);
    for (const visit of this.loops.flat()) {
      visit.fates.add("loop");
      for (const move of visit.moves)
        move.loops = !move.fate && this.visits.get(move.next).group === visit.group;
    }
  }

  // [[fate, visits]...], for the fates that it meets.
  get ends() {
    const visits = [...this.visits.values()];
    return [...TONES.keys()]
      .map((fate) => [fate, visits.filter((visit) => visit.fates.has(fate))])
      .filter(([, some]) => some.length);
  }

  get uncertain() {
    return (
      [...this.decisions.values()].some((decision) => decision.origin.doubt) ||
      [...this.visits.values()].some(
        (visit) => visit.doubts.size || (visit.route && this.network.origin(visit.route).doubt),
      )
    );
  }
}
