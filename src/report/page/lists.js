// The words for behaviors and findings: a row of the list, and a heading for the chosen one.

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

function packetInBrief(packet) {
  if (packet.family < 0) return packet.text;
  const port = packet.hasPorts ? `/${packet.get(DESTINATION_PORT)}` : "";
  const protocol = /^\d/.test(packet.protocolName)
    ? `protocol ${packet.protocolName}`
    : packet.protocolName;
  const source = formatAddress(packet.family, packet.get(SOURCE[packet.family]));
  return [`${protocol}${port} from ${source}`, ...packet.without([TTL]).others].join(", ");
}

// `traffic` has the packets in all, and those of the busiest behavior.
function behaviorRow(behaviors, behavior, trace, traffic) {
  const { packet } = trace;
  const place = packet.family < 0 ? "not IP" : formatRange(behaviors.rangeAround(behavior, packet));
  const { texts, more } = behaviors.describe(behavior, 1);
  const tones = new Set(trace.ends.map(([fate]) => TONES.get(fate)));
  const bar = behavior.packets > 0 && html("div", "bar whole");
  if (bar) bar.style.width = `${Math.max(1, (100 * behavior.packets) / traffic.most)}%`;
  return html(
    "button",
    "row",
    html(
      "span",
      "",
      html("code", "", place),
      (more || (texts[0] ?? place) !== place) && html("span", "faint", ", \u2026"),
    ),
    html("span", "", behavior.packets > 0 && formatShare(behavior.packets / traffic.all)),
    html("span", "faint", packetInBrief(packet)),
    html(
      "span",
      "",
      [...tones].map((tone) => setAttributes(html("span", `dot ${tone}`), { title: tone })),
    ),
    behavior.denying.length > 0 && html("span", "faint whole", denials(behavior, trace)),
    bar,
  );
}

function behaviorHeading(behaviors, behavior, traffic) {
  if (!behavior)
    return [html("h2", "", "A packet"), html("p", "faint", "Its behavior is not in the list.")];
  const { texts, more } = behaviors.describe(behavior, 4);
  const bytes = behavior.bytes ? `, ${counted(behavior.bytes, "byte")}` : "";
  return [
    html("h2", "", `Behavior ${behavior.id}`),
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
  if (check === "multipath") return `${from}, only some paths arrive; they part at ${nodes[0]}`;
  if (fate === "loop") return `${from}, packets circle through ${someOf(nodes, 6)}`;
  return `${from}, ${fate} at ${nodes[0]}`;
}

function findingTitle(finding) {
  return CHECK_TITLES[finding.check] + (finding.uncertain ? " (uncertain)" : "");
}

function findingRow(finding) {
  const tone =
    finding.check === "multipath" ? "denied" : finding.check === "blackholes" ? "lost" : "loop";
  return html(
    "button",
    "row",
    html("b", `dot whole ${tone}`, findingTitle(finding)),
    html("span", "whole wrapped", findingSummary(finding)),
    html("code", "whole faint", finding.matches[0].text, finding.matches.length > 1 && " and more"),
  );
}

function findingHeading(finding) {
  const [file, text, doubt, line] = finding.policy;
  return [
    html("h2", "", findingTitle(finding)),
    html("p", "", `${findingSummary(finding)}.`),
    text && decisionElement(text, { file, doubt, line }, "loop"),
    html(
      "div",
      "",
      html("span", "faint", "Packets"),
      finding.matches.map((match) => html("div", "", html("code", "", match.text))),
      finding.more > 0 && html("span", "faint", "and more packets"),
    ),
  ];
}
