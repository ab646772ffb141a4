// What is said of a trace: the verdict, the lines that decide at each node, and the command.

function originText({ file, line }) {
  return file && line ? `${file}:${line}` : (file ?? "");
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

function filterElement(network, filter) {
  if (!filter) return null;
  const { acl, permit, line, match } = filter;
  if (!line) return implicitDenyElement(network, acl, `acl ${acl.name} denies, as no line matches`);
  const origin = network.origin(line);
  const text = origin.text ? `: ${origin.text}` : ` ${permit ? "permit" : "deny"} ${match.text}`;
  return decisionElement(`acl ${acl.name}${text}`, origin, permit ? "arrives" : "denied");
}

function implicitDenyElement(network, acl, text) {
  return decisionElement(text, network.aclOrigin(acl), "denied");
}

function routeElement(network, route) {
  const { nodes, ports } = network;
  const origin = network.origin(route);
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

function noRouteElement(network, node, packet) {
  const what =
    packet.family < 0 ? "what is not IP" : formatAddress(packet.family, packet.destination);
  const text = `node ${network.nodes[node].name} has no route for ${what}`;
  return decisionElement(text, network.nodeOrigin(node), "lost");
}

// "tcp 10.1.0.7:49152 -> 10.2.0.5:22, tcp_flags=ack"
function describePacket(packet, fields) {
  const end = (address, port) => {
    const text = formatAddress(packet.family, address);
    if (!packet.hasPorts) return text;
    return `${packet.family === IPV6 ? `[${text}]` : text}:${packet.get(port)}`;
  };
  const ends =
    packet.family < 0
      ? ""
      : ` ${end(packet.source, SOURCE_PORT)} \u2192 ${end(packet.destination, DESTINATION_PORT)}`;
  return [describeProtocol(packet) + ends, ...fields.others(packet)].join(", ");
}

function quoteForShell(word) {
  return /^[\w.,:=/@+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

class Details {
  // `path` is the network's file, or null. `onOpen` takes a node.
  constructor({ network, fields, map, path, onOpen }) {
    Object.assign(this, { network, fields, map, path, onOpen });
    byId("copy").onclick = () => this.copyCommand();
  }

  show(trace) {
    const place = this.network.formatEntry(trace.entry) || "every node";
    const skipped = " (no port, so no inbound filter applies)";
    this.showEnds(trace);
    fill(
      byId("summary"),
      html("code", "", describePacket(trace.packet, this.fields)),
      html(
        "span",
        "faint",
        ` entering at ${place}${this.skipsFilters(trace.entry) ? skipped : ""}`,
      ),
    );
    const visits = [...trace.visits.values()];
    if (trace.entry.node === NONE) visits.sort((a, b) => !a.fates.size - !b.fates.size);
    if (trace.paths) fill(byId("visits"), recordedElements(trace, this.fields, this.onOpen));
    else fillGradually(byId("visits"), visits, (visit) => this.visitElement(visit, trace.packet));
    this.showCommand(trace);
  }

  skipsFilters({ node, port }) {
    const isSkipped = (each) => [NONE, each.node].includes(node) && each.filters[INBOUND] !== NONE;
    return port === NONE && this.network.ports.some(isSkipped);
  }

  // Nothing of the last packet may stay on screen.
  showProblem(message) {
    fill(byId("ends"), html("span", "no-verdict", "No verdict"));
    fill(byId("summary"), html("span", "problem", message));
    fill(byId("visits"));
    byId("command").hidden = true;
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
      trace.uncertain && html("span", "chip uncertain", "uncertain"),
    );
  }

  showCommand({ packet, entry }) {
    const { network, path } = this;
    const file = path ? quoteForShell(path.replace(/^-/, "./-")) : '"$NET"';
    const from = (place) =>
      `echo ${quoteForShell(this.fields.text(packet))} | weir net trace ${file} - --from ${place}`;
    const names = () => network.nodesByName.map((node) => quoteForShell(network.nodes[node].name));
    fill(
      byId("command-text"),
      entry.node === NONE
        ? `for node in ${names().join(" ")}; do ${from('"$node"')}; done`
        : from(quoteForShell(network.formatEntry(entry))),
    );
    fill(byId("command-note"), path ? "" : ", with NET set to the network's file");
    fill(byId("copy"), "Copy");
    byId("command").hidden = false;
  }

  // Where the browser keeps the clipboard from the page, the text is left selected.
  async copyCommand() {
    getSelection().selectAllChildren(byId("command-text"));
    try {
      await navigator.clipboard.writeText(byId("command-text").textContent);
      fill(byId("copy"), "Copied");
    } catch {
      fill(byId("copy"), "Selected");
    }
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
      filterElement(this.network, filter),
    ];
  }

  visitElement(visit, packet) {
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
        button("link", () => this.onOpen(visit.node), network.nodes[visit.node].name),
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
          filterElement(network, filter),
        ]),
      visit.route && routeElement(network, visit.route),
      visit.fates.has("no-route") && noRouteElement(network, visit.node, packet),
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
