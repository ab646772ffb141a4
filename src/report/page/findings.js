// The findings of finding_data.c, and which of them concern an address.

// Beyond this many routing behaviors in a range, it is not worth tracing each.
const MOST_TRACES = 8;

// The lowest destination in `range` that `match` allows, or null.
function firstDestination(match, { family, low, high }) {
  const termOf = (field) => match.terms.filter((term) => term[0] === field);
  if (!new Packet([[ETH_TYPE, ETH_TYPES[family]]]).matches({ terms: termOf(ETH_TYPE) }))
    return null;
  const [term] = termOf(DESTINATION[family]);
  if (!term) return low;
  const [least, most, masked] = [BigInt(term[1]), BigInt(term[2]), term[3]];
  let first = least > low ? least : low;
  if (masked) {
    // From the top, a free bit is set only if the bits below it could not make up for it.
    const free = least ^ most;
    first = least;
    for (let bit = 1n << BigInt(ADDRESS_BITS[family] - 1); bit; bit >>= 1n)
      if (free & bit && (first | (free & (bit - 1n))) < low) first |= bit;
  }
  return low <= first && first <= high && first <= most ? first : null;
}

class Findings {
  constructor({ findings = [], examples }, network, fields) {
    Object.assign(this, { network, fields, recorded: Boolean(examples) });
    this.all = findings.map((finding, index) => {
      const node = network.nodeIds.get(finding.node);
      return {
        ...finding,
        number: String(index + 1),
        packet: new Packet(finding.packet),
        entry: { node, port: network.portNamed(node, finding.port) },
        path: finding.path.map((name) => network.nodeIds.get(name)),
      };
    });
  }

  // Whether the packet, from that entry, is known to be one of the finding's.
  covers(finding, packet, { node, port }) {
    return (
      finding.entry.node === node &&
      finding.entry.port === port &&
      (finding.matches.some((match) => packet.matches(match)) ||
        this.fields.text(packet) === this.fields.text(finding.packet))
    );
  }

  // {match, packet} for a destination in `range`, or null if the finding has none there. If its
  // list of matches was cut short, and the routes cannot rule the range out, there is no match.
  within(finding, range) {
    for (const match of finding.matches) {
      const address = firstDestination(match, range);
      if (address !== null)
        return { match, packet: finding.packet.withDestination(range.family, address).into(match) };
    }
    if (!finding.more) return null;
    return this.routesAllow(finding, range) ? { match: null, packet: finding.packet } : null;
  }

  // False only if no packet for `range` could end as the finding says, whatever the ACLs do.
  routesAllow({ entry, check, fate, nodes }, range) {
    if (this.recorded || fate === "unknown") return true;
    const intervals = this.network.intervals[range.family];
    const [first, last] = [range.low, range.high].map((end) => rangeIndex(intervals, end));
    if (last - first >= MOST_TRACES) return true;
    return intervals.slice(first, last + 1).some(({ family, low }) => {
      const packet = Packet.ordinary(family, low);
      const { visits } = new Trace(this.network, packet, entry, { filtered: false });
      const visit = visits.get(this.network.nodeIds.get(nodes[0]));
      if (check === "multipath") return visit?.moves.length > 1;
      return visit && (fate.startsWith("denied") || visit.fates.has(fate));
    });
  }
}
