// Where nodes are pipelines, the page decides nothing itself: it shows the traces of trace_data.c,
// which the command's own tracer made. A RecordedTrace has what the map reads of a Trace.

class RecordedTrace extends Trace {
  constructor(network, { packet, entry, paths, ends, doubts }) {
    super(network, packet, entry, { recorded: true });
    Object.assign(this, { paths, doubts, loops: [] });
    const visitOf = (name) => this.visitAt(network.nodeIds.get(name));
    for (const { steps } of paths) {
      steps.forEach((step, i) => {
        const next = steps[i + 1] ? visitOf(steps[i + 1].node).node : NONE;
        visitOf(step.node).moves.push({ next, fate: null });
      });
    }
    for (const [fate, name] of ends) visitOf(name).fates.add(fate);
    const looping = [...this.visits.values()].filter((visit) => visit.fates.has("loop"));
    if (looping.length) this.loops.push(looping);
  }

  get uncertain() {
    return this.doubts.length > 0;
  }
}

class Examples {
  constructor({ examples }, network, fields, findings) {
    Object.assign(this, { network, fields, findings });
    this.all = examples.map((example) => {
      const node = network.nodeIds.get(example.node);
      const entry = { node, port: network.portNamed(node, example.port) };
      return { ...example, entry, packet: new Packet(example.packet) };
    });
  }

  // The example or finding that has just this packet and entry, or else undefined.
  find(packet, { node, port }, finding) {
    const text = this.fields.text(packet);
    return [finding, ...this.all, ...this.findings.all].find(
      (each) =>
        each?.entry.node === node &&
        each.entry.port === port &&
        this.fields.text(each.packet) === text,
    );
  }
}

function exampleItems(page, query) {
  const { examples, network, fields, data } = page;
  const within = parseRange(query);
  const isSought = (example) =>
    within
      ? example.more || example.matches.some((match) => firstDestination(match, within) !== null)
      : [network.formatEntry(example.entry), ...example.matches.map((match) => match.text)]
          .join(" ")
          .includes(query);
  const items = examples.all.filter(isSought).map((example) => ({
    render: () => exampleRow(example, network, fields),
    choose: (gesture) => page.choosePacket(example.packet, example.entry, null, gesture),
    isChosen: () => page.example === example,
  }));
  const part = data.exhaustive ? "" : " The network has more than these.";
  const note = "one for each entry and way of ending, translated ones first";
  return [items, `${counted(items.length, "example")}: ${note}.${part}`];
}

function exampleRow({ entry, packet, paths, ends }, network, fields) {
  const last = paths[0].steps.findLast((step) => step.packet);
  const tones = new Set(ends.map(([fate]) => TONES.get(fate)));
  return [
    html("b", "", `From ${network.formatEntry(entry)}`),
    html(
      "span",
      "",
      [...tones].map((tone) => setAttributes(html("span", `dot ${tone}`), { title: tone })),
    ),
    html("code", "whole wrapped", describePacket(packet, fields)),
    last &&
      html("span", "whole faint wrapped", `becomes ${describePacket(new Packet(last.packet), fields)}`),
  ];
}

function exampleHeading({ matches, more }) {
  return [
    html("h2", "", "Packets that end like it"),
    matches.map((match) => html("div", "", html("code", "", match.text))),
    more > 0 && html("span", "faint", "and more packets"),
  ];
}

function recordedLine([file, text, doubt, line]) {
  return decisionElement(text, { file, doubt, line });
}

function recordedElements({ network, paths, doubts }, fields, onOpen) {
  const stepElement = ({ node, inPort, outPort, lines, packet }, next, fate) =>
    html(
      "section",
      "visit",
      html(
        "h3",
        "",
        button("link", () => onOpen(network.nodeIds.get(node)), node),
        inPort && html("span", "faint", ` in ${inPort}`),
      ),
      packet &&
        html(
          "div",
          "hop rewrite",
          html("span", "faint", "becomes "),
          html("code", "", describePacket(new Packet(packet), fields)),
        ),
      lines.map(recordedLine),
      html(
        "div",
        "hop",
        outPort && html("span", "faint", `out ${outPort} `),
        "\u2192 ",
        next ? html("b", "", next.node) : html("b", TONES.get(fate), fate),
      ),
    );
  return [
    paths.map(({ fate, steps }, number) => [
      paths.length > 1 && html("h2", "", `Path ${number + 1}`),
      steps.map((step, i) => stepElement(step, steps[i + 1], fate)),
    ]),
    doubts.map(recordedLine),
  ];
}
