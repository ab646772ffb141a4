// The behaviors of behavior_data.c: their ranking, their destinations, and a packet for each.

const MOST_PARTS = 500;

class Behaviors {
  constructor(data, network) {
    Object.assign(this, {
      network,
      rows: data.rows,
      branches: data.branches,
      exhaustive: data.exhaustive,
    });
    this.routings = new Map();
    for (const interval of network.intervals.flat()) this.addInterval(interval);
    this.all = (data.behaviors ?? []).map((behavior) => ({
      packets: 0,
      ...behavior,
      id: BigInt(behavior.id).toString(),
      example: behavior.example && new Packet(behavior.example),
      denying: this.rows[behavior.row].denying,
      routes: this.routings.get(behavior.routing) ?? { ranges: [], share: 0 },
    }));
    this.all.sort(
      (a, b) =>
        b.packets - a.packets ||
        !a.routing - !b.routing ||
        b.routes.share - a.routes.share ||
        a.routing - b.routing ||
        a.denying.length - b.denying.length,
    );
    this.byChoices = new Map(
      this.all.map((behavior) => [`${behavior.routing} ${behavior.denying}`, behavior]),
    );
  }

  addInterval({ family, low, high, prefix }) {
    if (!this.routings.has(prefix.routing))
      this.routings.set(prefix.routing, { ranges: [], share: 0 });
    const routes = this.routings.get(prefix.routing);
    const last = routes.ranges.at(-1);
    if (last?.family === family && last.high + 1n === low) last.high = high;
    else routes.ranges.push({ family, low, high });
    routes.share += Number(high - low + 1n) / 2 ** ADDRESS_BITS[family];
  }

  // Undefined if it is not listed.
  of(packet) {
    const routing = this.network.longestPrefix(packet)?.routing ?? 0;
    return this.byChoices.get(`${routing} ${denyingAcls(this.network, packet)}`);
  }

  // Yields, in order, the parts of `range` that a row's diagram accepts, each with its leaf.
  *accepted(id, range, low = 0n, depth = 0) {
    const size = 1n << BigInt(ADDRESS_BITS[range.family] - depth);
    const high = low + size - 1n;
    if (id === NONE || low > range.high || high < range.low) return;
    const branch = this.branches[id];
    if (branch.rest) {
      yield {
        family: range.family,
        low: low > range.low ? low : range.low,
        high: high < range.high ? high : range.high,
        rest: branch.rest,
      };
      return;
    }
    const [bit, ifZero, ifOne] = branch;
    yield* this.accepted(bit === depth ? ifZero : id, range, low, depth + 1);
    yield* this.accepted(bit === depth ? ifOne : id, range, low + size / 2n, depth + 1);
  }

  // Yields the behavior's destinations, or those of them in `within`. Without the diagrams, these
  // are the addresses that are routed like it.
  *destinations(behavior, within) {
    for (let range of behavior.routes.ranges) {
      if (within) {
        if (!overlaps(range, within)) continue;
        range = {
          family: range.family,
          low: range.low > within.low ? range.low : within.low,
          high: range.high < within.high ? range.high : within.high,
        };
      }
      if (this.exhaustive) yield* this.accepted(this.rows[behavior.row].roots[range.family], range);
      else yield range;
    }
  }

  // The same with neighbors joined. A scattered mask can cut the addresses into billions of parts,
  // so it may end with a null for the rest.
  *joinedDestinations(behavior, within) {
    let last = null;
    let parts = 0;
    for (const part of this.destinations(behavior, within)) {
      if (last?.family === part.family && last.high + 1n === part.low) {
        last.high = part.high;
      } else {
        if (last) yield last;
        last = { ...part };
      }
      if (++parts === MOST_PARTS) return yield* [last, null];
    }
    if (last) yield last;
  }

  // The first few as text.
  describe(behavior, most) {
    const texts = [];
    for (const range of this.joinedDestinations(behavior)) {
      if (!range || texts.length === most) return { texts, more: true };
      texts.push(formatRange(range));
    }
    return { texts, more: false };
  }

  // An interval of the behavior's destinations that holds the packet's.
  rangeAround(behavior, { family, destination }) {
    const holds = (range) =>
      range?.family === family && range.low <= destination && destination <= range.high;
    for (const range of this.joinedDestinations(behavior, behavior.routes.ranges.find(holds)))
      if (holds(range)) return range;
    return { family, low: destination, high: destination };
  }

  // A packet that has the behavior, bound for somewhere in `within` if that is given; or null.
  packetFor(behavior, within) {
    const { example } = behavior;
    if (
      example &&
      (!within ||
        (example.family === within.family &&
          within.low <= example.destination &&
          example.destination <= within.high))
    )
      return example;
    const part = this.destinations(behavior, within).next().value;
    if (!part || (!part.rest && (example?.family ?? NONE) < 0)) return null;
    if (part.rest) {
      const address = part.low < part.high && part.low % 2n === 0n ? part.low + 1n : part.low;
      return new Packet(part.rest).without(DESTINATION).with(DESTINATION[part.family], address);
    }
    const moved = example.withDestination(part.family, part.low);
    return this.of(moved) === behavior ? moved : null;
  }

  search(within) {
    return this.all.filter((behavior) => this.packetFor(behavior, within));
  }
}
