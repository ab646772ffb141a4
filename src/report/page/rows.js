// The words for behaviors, findings and nodes: what a row of the list holds, and what is said of
// the chosen one.

const CHECK_TITLES = {
  loops: "Loop",
  blackholes: "Black hole",
  multipath: "Paths disagree",
  reach: "Unreachable",
  isolate: "Not isolated",
  waypoint: "Waypoint missed",
};

// An ACL is part of a behavior even if the packet does not come to it from this entry.
function denials(behavior, { network, decisions }) {
  const name = (id) => `${network.acls[id].name} at ${network.nodes[network.acls[id].node].name}`;
  const met = behavior.denying.filter((id) => decisions.has(id));
  if (met.length) return `denied by ${someOf(met.map(name), 1)}`;
  return `${counted(behavior.denying.length, "ACL")} off its way would deny it`;
}

function packetInBrief(packet, fields) {
  const protocol = describeProtocol(packet);
  if (packet.family < 0) return protocol;
  const port = packet.hasPorts ? `/${packet.get(DESTINATION_PORT)}` : "";
  const source = formatAddress(packet.family, packet.source);
  return [`${protocol}${port} from ${source}`, ...fields.others(packet)].join(", ");
}

// `traffic` has the packets in all, and those of the busiest behavior.
function behaviorRow(behaviors, behavior, trace, traffic, fields) {
  const { packet } = trace;
  const place = packet.family < 0 ? "not IP" : formatRange(behaviors.rangeAround(behavior, packet));
  const { texts, more } = behaviors.describe(behavior, 1);
  const tones = new Set(trace.ends.map(([fate]) => TONES.get(fate)));
  const bar = behavior.packets > 0 && html("div", "bar whole");
  if (bar) bar.style.width = `${Math.max(1, (100 * behavior.packets) / traffic.most)}%`;
  return [
    html(
      "span",
      "",
      html("code", "", place),
      (more || (texts[0] ?? place) !== place) && html("span", "faint", ", \u2026"),
    ),
    html("span", "", behavior.packets > 0 && formatShare(behavior.packets / traffic.all)),
    html("span", "faint", packetInBrief(packet, fields)),
    html(
      "span",
      "",
      [...tones].map((tone) => setAttributes(html("span", `dot ${tone}`), { title: tone })),
    ),
    behavior.denying.length > 0 && html("span", "faint whole", denials(behavior, trace)),
    bar,
  ];
}

function behaviorHeading(behaviors, behavior, traffic) {
  if (!behavior) return html("p", "faint", "This packet's behavior is not in the list.");
  const { texts, more } = behaviors.describe(behavior, 4);
  const bytes = behavior.bytes ? `, ${counted(behavior.bytes, "byte")}` : "";
  return [
    html("h2", "", "Packets like it", html("span", "faint", ` behavior ${behavior.id}`)),
    texts.length > 0 &&
      html(
        "p",
        "",
        html("span", "faint", behaviors.exhaustive ? "To " : "Routed like "),
        html("code", "", texts.join(", ")),
        more && html("span", "faint", " and more"),
      ),
    traffic.all > 0 &&
      html(
        "p",
        "faint",
        behavior.packets
          ? `${counted(behavior.packets, "packet")}${bytes}: ${formatShare(behavior.packets / traffic.all)} of the traffic`
          : "None of the traffic",
      ),
  ];
}

function findingSummary({ check, node, port, fate, nodes }) {
  const from = `From ${node}${port === null ? "" : `:${port}`}`;
  if (fate === "unknown") return `${from}, not proved, as something is not modelled at ${nodes[0]}`;
  if (check === "multipath") return `${from}, only some paths arrive; they part at ${nodes[0]}`;
  if (fate === "loop") return `${from}, packets circle through ${someOf(nodes, 6)}`;
  return `${from}, ${fate} at ${nodes[0]}`;
}

function findingTitle(finding) {
  return CHECK_TITLES[finding.check] + (finding.uncertain ? " (uncertain)" : "");
}

function findingTone({ check }) {
  return check === "multipath" ? "denied" : check === "blackholes" ? "lost" : "loop";
}

// `match` is the one to show. Without one, it is not known whether the finding has the address
// that was sought.
function findingRow(finding, match) {
  const more = finding.matches.length > 1 || finding.more > 0;
  return [
    html("b", `dot whole ${findingTone(finding)}`, findingTitle(finding)),
    html("span", "whole wrapped", findingSummary(finding)),
    match
      ? html("code", "whole faint wrapped", match.text, more && " and more")
      : html("span", "whole faint wrapped", "Too large to list in full; it may include this"),
  ];
}

function findingHeading(finding) {
  const [file, text, doubt, line] = finding.policy;
  return [
    html("h2", `dot ${findingTone(finding)}`, findingTitle(finding)),
    html("p", "", `${findingSummary(finding)}.`),
    text && decisionElement(text, { file, doubt, line }, "loop"),
    html(
      "details",
      "",
      html("summary", "faint", "The packets that it concerns"),
      finding.matches.map((match) => html("div", "", html("code", "", match.text))),
      finding.more > 0 && html("span", "faint", "and more packets"),
    ),
  ];
}

function nodeRow(network, node) {
  const neighbors = network.neighbors[node].map((next) => network.nodes[next].name);
  return [
    html("b", "", network.nodes[node].name),
    html("span", "faint", "node"),
    html("span", "whole faint", neighbors.length ? `next to ${someOf(neighbors, 3)}` : "no links"),
  ];
}
