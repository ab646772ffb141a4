// The right-hand side: the packet, which can be edited, and the lines that decide its way.

function originText({ file, line }) {
  return file ? `${file}:${line}` : "";
}

function decisionElement(text, origin, tone = "") {
  return html(
    "div",
    `decision ${tone}`,
    html("code", "", text),
    html("span", "faint", originText(origin)),
    origin.doubt && html("span", "doubt", `Uncertain: ${origin.doubt}`),
  );
}

function filterElement(filter) {
  if (!filter) return null;
  const { acl, permit, match, origin } = filter;
  const verdict = match
    ? `${permit ? "permit" : "deny"} ${match.text}`
    : "denies, as no line matches";
  const text = origin.text ? `acl ${acl.name}: ${origin.text}` : `acl ${acl.name} ${verdict}`;
  return decisionElement(text, origin, permit ? "arrives" : "denied");
}

function quoteForShell(word) {
  return /^[\w.,:=/@+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

class Details {
  // `onChange` takes the new packet and entry.
  constructor(network, map, onChange) {
    Object.assign(this, { network, map });
    const byName = [...network.nodes.keys()].sort((a, b) =>
      network.nodes[a].name.localeCompare(network.nodes[b].name, "en", { numeric: true }),
    );
    fill(
      byId("from-node"),
      new Option("every node", NONE),
      byName.map((node) => new Option(network.nodes[node].name, node)),
    );
    byId("from-node").onchange = ({ target }) =>
      onChange(this.packet, { node: Number(target.value), port: NONE });
    byId("from-port").onchange = ({ target }) =>
      onChange(this.packet, { ...this.entry, port: Number(target.value) });
    byId("packet").onsubmit = (event) => event.preventDefault();
    for (const input of byId("packet").querySelectorAll("input")) {
      input.oninput = () => {
        const packet = this.edited(input.id, input.value.trim());
        input.setAttribute("aria-invalid", !packet);
        this.typing = input;
        if (packet) onChange(packet, this.entry);
        this.typing = null;
      };
    }
  }

  // The packet with one box changed, or null if the text does not fit the box.
  edited(box, text) {
    const { packet } = this;
    const number = (most) => (/^\d+$/.test(text) && text <= most ? BigInt(text) : null);
    if (box === "protocol") {
      const protocol = PROTOCOLS.get(text.toLowerCase()) ?? number(255);
      return protocol === null ? null : packet.withProtocol(protocol);
    }
    if (box.endsWith("port"))
      return number(65535) === null
        ? null
        : packet.with(box === "source-port" ? SOURCE_PORT : DESTINATION_PORT, number(65535));
    const parsed = parseAddress(text);
    if (parsed && box === "destination")
      return packet.family < 0
        ? Packet.ordinary(parsed.family, parsed.address)
        : packet.withDestination(parsed.family, parsed.address);
    return parsed?.family === packet.family
      ? packet.with(SOURCE[packet.family], parsed.address)
      : null;
  }

  show(trace) {
    Object.assign(this, { packet: trace.packet, entry: trace.entry });
    this.showPacket();
    this.showEnds(trace);
    const visits = [...trace.visits.values()];
    if (this.entry.node === NONE) visits.sort((a, b) => !a.fates.size - !b.fates.size);
    fillGradually(byId("visits"), visits, (visit) => this.visitElement(visit));
    this.showCommand();
  }

  showPacket() {
    const { packet, entry, network } = this;
    const isIp = packet.family >= 0;
    const boxes = {
      source: isIp && formatAddress(packet.family, packet.get(SOURCE[packet.family])),
      destination: isIp ? formatAddress(packet.family, packet.destination) : "",
      protocol: isIp && packet.protocolName,
      "source-port": packet.hasPorts && String(packet.get(SOURCE_PORT)),
      "destination-port": packet.hasPorts && String(packet.get(DESTINATION_PORT)),
    };
    for (const [id, text] of Object.entries(boxes).filter(([each]) => byId(each) !== this.typing))
      Object.assign(byId(id), { value: text || "", disabled: text === false, ariaInvalid: false });
    fill(byId("other-fields"), packet.others.join(" ") || "all zero");
    const ports = network.portsOf[entry.node] ?? [];
    fill(
      byId("from-port"),
      new Option("none", NONE),
      ports.map((port) => new Option(network.ports[port].name, port)),
    );
    byId("from-node").value = entry.node;
    Object.assign(byId("from-port"), { value: entry.port, disabled: !ports.length });
  }

  showEnds(trace) {
    const names = (visits) =>
      someOf(
        visits.map((visit) => this.network.nodes[visit.node].name),
        3,
      );
    fill(
      byId("ends"),
      trace.loops.map((loop) => html("span", "chip loop", `loops through ${names(loop)}`)),
      trace.ends
        .filter(([fate]) => fate !== "loop")
        .map(([fate, visits]) =>
          html("span", `chip ${TONES.get(fate)}`, `${fate} at ${names(visits)}`),
        ),
      trace.uncertain && html("span", "chip denied", "uncertain"),
    );
  }

  showCommand() {
    const { nodes, ports } = this.network;
    const { node, port } = this.entry;
    const from =
      node === NONE
        ? "NODE"
        : quoteForShell(nodes[node].name + (port === NONE ? "" : `:${ports[port].name}`));
    fill(
      byId("command"),
      html("span", "faint", "The same on the command line"),
      html(
        "code",
        "",
        `echo ${quoteForShell(this.packet.text)} | weir net trace NET - --from ${from}`,
      ),
    );
  }

  routeElement(route) {
    const { nodes, ports } = this.network;
    const origin = this.network.origin(route);
    const hops = route.hops.map(([port, neighbor]) => {
      if (port === HOP_LOCAL || port === HOP_DROP) return port === HOP_LOCAL ? "local" : "drop";
      return ports[port].name + (neighbor === NONE ? "" : `@${nodes[neighbor]?.name ?? "-"}`);
    });
    const { family, low, length } = route.prefix;
    return decisionElement(
      origin.text ?? `route ${formatAddress(family, low)}/${length} ${hops.join(" ")}`,
      origin,
    );
  }

  // The moves through one port, which on a shared segment may be several.
  hopElements(moves) {
    const { nodes, ports } = this.network;
    const [{ port, filter }] = moves;
    const outcomes = moves.map(({ next, fate, loops }, i) => [
      i > 0 && ", ",
      html("b", loops ? "loop" : TONES.get(fate), next === NONE ? fate : nodes[next].name),
    ]);
    return [
      html(
        "div",
        "hop",
        port !== NONE && html("span", "faint", `out ${ports[port].name} `),
        "\u2192 ",
        outcomes,
      ),
      filterElement(filter),
    ];
  }

  visitElement(visit) {
    const { network } = this;
    const arrivals = [...visit.arrivals];
    const inPorts = arrivals.map(([port]) => network.ports[port].name);
    const outPorts = [...new Set(visit.moves.map((move) => move.port))];
    const element = html(
      "section",
      "visit",
      html(
        "h3",
        "",
        network.nodes[visit.node].name,
        inPorts.length > 0 && html("span", "faint", ` in ${someOf(inPorts, 4)}`),
      ),
      arrivals
        .filter(([, filter]) => filter)
        .map(([port, filter]) => [
          html(
            "div",
            "hop",
            html("span", "faint", `in ${network.ports[port].name} `),
            !filter.permit && ["\u2192 ", html("b", "denied", "denied-in")],
          ),
          filterElement(filter),
        ]),
      visit.route && this.routeElement(visit.route),
      outPorts.map((port) => this.hopElements(visit.moves.filter((move) => move.port === port))),
      [...visit.doubts].map((doubt) =>
        decisionElement(network.origin(doubt).text, network.origin(doubt), "denied"),
      ),
    );
    element.onpointerenter = () => this.map.point(visit.node, true);
    element.onpointerleave = () => this.map.point(visit.node, false);
    return element;
  }
}
