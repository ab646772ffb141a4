// A packet's way through the network, by the steps of weir/network_trace.h. This is the only file
// that decides what happens to a packet, and it draws nothing. The others read these of a Trace:
//
//   visits     node -> {node, arrivals, route, moves, fates, doubts}, nearest first
//     arrivals   port -> the decision of its inbound filter, or null
//     moves      [{port, filter, next, fate, loops}], one for each way onward
//   decisions  ACL -> {acl, permit, line, match}; with no line if none matched
//   loops, ends, uncertain

// From the most alarming.
const FATES = "loop unknown no-route dropped denied-in denied-out delivered exited".split(" ");

function decide(acl, packet) {
  for (const line of acl.lines) {
    const match = line.matches.find((each) => packet.matches(each));
    if (match) return { acl, permit: Boolean(line.permit), line, match };
  }
  return { acl, permit: false };
}

// Only the ACLs that filters use have lines here, or count towards a behavior.
function denyingAcls(network, packet) {
  return network.boundAcls.filter((acl) => !decide(network.acls[acl], packet).permit);
}

class Trace {
  // With `filtered` false it ignores the ACLs, and so has every path that the routes allow.
  // One that is `recorded` starts empty: see examples.js.
  constructor(network, packet, entry, { filtered = true, recorded = false } = {}) {
    Object.assign(this, { network, packet, entry, filtered });
    Object.assign(this, { visits: new Map(), decisions: new Map() });
    if (recorded) return;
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
    if (acl === NONE || !this.filtered) return null;
    if (!this.decisions.has(acl)) this.decisions.set(acl, decide(network.acls[acl], packet));
    return this.decisions.get(acl);
  }

  visitAt(node) {
    if (!this.visits.has(node))
      this.visits.set(node, {
        node,
        arrivals: new Map(),
        moves: [],
        fates: new Set(),
        doubts: new Set(),
      });
    return this.visits.get(node);
  }

  // Whether it gets past the inbound filter.
  arrive(node, port) {
    const visit = this.visitAt(node);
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
    return FATES.map((fate) => [fate, visits.filter((visit) => visit.fates.has(fate))]).filter(
      ([, some]) => some.length,
    );
  }

  get uncertain() {
    const inDoubt = (line) => line && this.network.origin(line).doubt;
    return (
      [...this.decisions.values()].some((decision) => inDoubt(decision.line)) ||
      [...this.visits.values()].some((visit) => visit.doubts.size || inDoubt(visit.route))
    );
  }
}
