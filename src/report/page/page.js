// What is chosen, and how the list, the map and the details follow it.

class Page {
  constructor(data) {
    this.data = data;
    this.network = new Network(data);
    this.behaviors = new Behaviors(data, this.network);
    this.traffic = { all: data.packetCount, most: this.behaviors.all[0]?.packets };
    this.entry = { node: data.fromNode, port: data.fromPort };
    this.map = new NetworkMap(this.network, (node) =>
      this.follow(this.packet, { node: node === this.entry.node ? NONE : node, port: NONE }),
    );
    this.details = new Details(this.network, this.map, (packet, entry) =>
      this.follow(packet, entry),
    );
    this.showFigures();
    this.listen();
    const [busiest] = this.behaviors.all;
    this.follow(
      (busiest && this.behaviors.packetFor(busiest)) ?? Packet.ordinary(IPV4, 0n),
      this.entry,
    );
    this.openTab("behaviors");
  }

  showFigures() {
    const { data } = this;
    document.title = `${data.title} \u2013 Weir`;
    fill(byId("title"), data.title);
    fill(byId("version"), `Weir ${data.version}`);
    const figures = [
      [data.nodes.length, "node"],
      [data.linkCount, "link"],
      [this.network.prefixes.reduce((sum, prefix) => sum + prefix.routes.length / 3, 0), "route"],
      [data.aclLineCount, "ACL line"],
      [data.behaviorCount, "behavior"],
      [data.packetCount || undefined, "packet"],
    ];
    fill(
      byId("figures"),
      figures
        .filter(([count]) => count !== undefined)
        .map(([count, noun]) =>
          html(
            "div",
            "",
            html("dt", "", count === 1 ? noun : `${noun}s`),
            html("dd", "", formatCount(count)),
          ),
        ),
    );
    byId("findings-tab").hidden = !data.findings;
    byId("findings-tab").append(
      html(
        "span",
        `chip ${data.findingCount ? "loop" : "arrives"}`,
        formatCount(data.findingCount ?? 0),
      ),
    );
  }

  listen() {
    for (const tab of ["behaviors", "findings"])
      byId(`${tab}-tab`).onclick = () => this.openTab(tab);
    byId("search").oninput = () => {
      this.showList();
      const first = byId("list").querySelector(".row");
      if (first) first.click();
      else if (this.within)
        this.follow(Packet.ordinary(this.within.family, this.within.low), this.entry);
    };
    document.querySelector("nav").onkeydown = (event) => {
      const rows = [...byId("list").querySelectorAll(".row")];
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      const row = step && rows[rows.findIndex((each) => each.ariaCurrent === "true") + step];
      if (!row) return;
      event.preventDefault();
      row.click();
      row.focus();
    };
    document.onkeydown = (event) => {
      if (event.key !== "/" || event.target.matches("input")) return;
      event.preventDefault();
      byId("search").focus();
    };
  }

  openTab(tab) {
    this.tab = tab;
    for (const each of ["behaviors", "findings"]) byId(`${each}-tab`).ariaSelected = each === tab;
    byId("search").value = "";
    byId("search").placeholder =
      tab === "behaviors" ? "Destination address or prefix" : "Node, check or text";
    this.showList();
    if (tab === "findings" && !this.finding) byId("list").querySelector(".row")?.click();
  }

  showList() {
    const query = byId("search").value.trim();
    this.rows = new Map();
    this.within = this.tab === "behaviors" ? parseRange(query) : null;
    const [items, note] =
      this.tab === "behaviors" ? this.findBehaviors(query) : this.findFindings(query);
    fill(byId("list-note"), note);
    fillGradually(byId("list"), items, (item) => {
      const row = this.tab === "behaviors" ? this.behaviorRow(item) : this.findingRow(item);
      row.ariaCurrent = item === this.finding || item === this.behavior;
      this.rows.set(item, row);
      return row;
    });
  }

  findBehaviors(query) {
    const { behaviors, within } = this;
    if (query && !within)
      return [[], "Type an address such as 192.0.2.7, or a prefix such as 2001:db8::/32."];
    const found = within ? behaviors.search(within) : behaviors.all;
    const order = this.traffic.all ? "busiest first" : "widest first";
    const part = behaviors.exhaustive
      ? ""
      : " The network has too many to list; these are those of the traffic, and samples.";
    return [
      found,
      `${counted(found.length, "behavior")}${within ? ` for ${formatRange(within)}` : ""}, ${order}.${part}`,
    ];
  }

  findFindings(query) {
    const { findings, findingCount } = this.data;
    if (!findingCount) return [[], "Every check passes, for every packet."];
    const words = query.toLowerCase().split(/\s+/);
    const found = findings.filter((finding) => {
      const text = [
        findingTitle(finding),
        finding.check,
        findingSummary(finding),
        finding.nodes,
        finding.matches.map((match) => match.text),
      ].join(" ");
      return words.every((word) => text.toLowerCase().includes(word));
    });
    const part =
      findings.length < findingCount
        ? `, of the first ${formatCount(findings.length)} of ${formatCount(findingCount)}`
        : "";
    return [found, `${counted(found.length, "finding")}${part}.`];
  }

  behaviorRow(behavior) {
    const packet = this.behaviors.packetFor(behavior, this.within);
    const row = behaviorRow(
      this.behaviors,
      behavior,
      new Trace(this.network, packet, this.entry),
      this.traffic,
    );
    row.onclick = () => this.follow(packet, this.entry);
    return row;
  }

  findingRow(finding) {
    const { nodeIds, portsOf, ports } = this.network;
    const node = nodeIds.get(finding.node);
    const port = portsOf[node].find((each) => ports[each].name === finding.port) ?? NONE;
    const row = findingRow(finding);
    row.onclick = () => this.follow(new Packet(finding.packet), { node, port }, finding);
    return row;
  }

  follow(packet, entry, finding = null) {
    const moved = entry.node !== this.entry.node || entry.port !== this.entry.port;
    Object.assign(this, { packet, entry, finding, behavior: this.behaviors.of(packet) });
    this.trace = new Trace(this.network, packet, entry);
    this.map.show(this.trace, finding?.path.map((name) => this.network.nodeIds.get(name)) ?? []);
    this.details.show(this.trace);
    fill(
      byId("heading"),
      finding
        ? findingHeading(finding)
        : behaviorHeading(this.behaviors, this.behavior, this.traffic),
    );
    // The dots of a behavior's row show its fates from the entry.
    if (moved && this.tab === "behaviors") this.showList();
    for (const [item, row] of this.rows ?? [])
      row.ariaCurrent = item === finding || item === this.behavior;
  }
}

const page = new Page(JSON.parse(byId("data").textContent));
