// The page shows one state, and everything on screen is drawn from it. The state is an object of
// strings: the text of each box of the form, by its id, and `tab`, `search`, `finding`, `node`,
// `layout` and `view`. What the user does goes through update(), and so into the URL.

class Page {
  constructor(data) {
    this.data = data;
    const network = (this.network = new Network(data));
    const fields = (this.fields = new Fields(data));
    this.behaviors = new Behaviors(data, network);
    this.findings = new Findings(data, network, fields);
    this.examples = data.examples && new Examples(data, network, fields, this.findings);
    if (this.examples) fill(byId("behaviors-tab"), "Examples");
    this.traffic = { all: data.packetCount, most: this.behaviors.all[0]?.packets };
    this.usualEntry = { node: data.fromNode, port: data.fromPort };

    const onOpen = (node) => this.openNode(node);
    const onEnter = (entry) => this.update({ from: network.formatEntry(entry) });
    this.map = new NetworkMap(
      network,
      (node) => this.update({ node: network.nodes[node].name }),
      (changes) => this.update(changes, "map"),
    );
    this.form = new PacketForm(network, fields, (box, text) => this.update({ [box]: text }, box));
    this.details = new Details({ network, fields, map: this.map, path: data.path, onOpen });
    this.nodePanel = new NodePanel({ network, onOpen, onEnter });
    this.list = new SideList(this);
    this.history = new UrlHistory((state) => this.show(state ?? this.openingState()));
    document.onkeydown = (event) => this.onKey(event);
    this.showFigures();
    this.show(this.history.read() ?? this.openingState());
    byId("list").querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" });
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
    const tone = data.findingCount ? "loop" : "arrives";
    byId("findings-tab").append(html("span", `chip ${tone}`, formatCount(data.findingCount ?? 0)));
  }

  // The first finding, or else the first behavior.
  openingState() {
    const [finding] = this.findings.all;
    if (finding)
      return { tab: "findings", ...this.stateFor(finding.packet, finding.entry, finding) };
    const [example] = this.examples?.all ?? [];
    if (example) return { tab: "behaviors", ...this.stateFor(example.packet, example.entry, null) };
    const [first] = this.behaviors.all;
    const packet = (first && this.behaviors.packetFor(first)) ?? Packet.ordinary(IPV4, 0n);
    return { tab: "behaviors", ...this.stateFor(packet, this.usualEntry, null) };
  }

  stateFor(packet, entry, finding) {
    const from = this.network.formatEntry(entry);
    return { finding: finding?.number ?? "", from, ...this.fields.texts(packet) };
  }

  onKey(event) {
    const { key, target } = event;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const typing = target.matches("input");
    if (key === "Escape" && typing) target.blur();
    else if (key === "Escape" && this.opened !== NONE) this.openNode(NONE);
    else if (key === "/" && !typing) this.selectBox("search");
    else if (key === "p" && !typing) this.selectBox("from");
    else return;
    event.preventDefault();
  }

  selectBox(id) {
    byId(id).focus();
    byId(id).select();
  }

  // `gesture` is as for UrlHistory.write().
  update(changes, gesture) {
    this.show({ ...this.state, ...changes });
    this.history.write(this.state, gesture);
  }

  choosePacket(packet, entry, finding, gesture) {
    this.update(this.stateFor(packet, entry, finding), gesture);
  }

  // Only the destination changes, unless the packet on screen is of another family.
  sendTo({ family, address }, gesture) {
    if (!this.trace || this.trace.packet.family === family)
      this.update({ destination: formatAddress(family, address) }, gesture);
    else this.update(this.fields.texts(Packet.ordinary(family, address)), gesture);
  }

  nodeState(node) {
    if (node === NONE) return { node: "" };
    return { node: this.network.nodes[node].name, view: this.map.viewOf(node) };
  }

  // The keyboard goes into the panel and back out of it, unless it is stepping through the list.
  openNode(node, gesture) {
    const inPanel = byId("node").contains(document.activeElement);
    if (!inPanel) this.opener = document.activeElement;
    this.update(this.nodeState(node), gesture);
    if (node !== NONE && !gesture) byId("node").focus();
    if (node === NONE && inPanel) this.opener?.focus();
  }

  // Searching leaves the packet alone. A node is open while the search is its whole name.
  search(text) {
    const named = (query = "") => {
      const [node] = this.network.findNodes(query.trim());
      const name = this.network.nodes[node]?.name;
      return name?.toLowerCase() === query.trim().toLowerCase() ? node : NONE;
    };
    const node = named(text);
    const follows = node !== NONE || (text && named(this.state.search) === this.opened);
    this.update({ search: text, ...(follows && this.nodeState(node)) }, "search");
  }

  show(state) {
    this.state = state;
    const question = JSON.stringify([state.finding, this.form.inputs.map(({ id }) => state[id])]);
    if (question !== this.question) this.showPacket(state);
    this.question = question;
    this.opened = this.network.nodeIds.get(state.node) ?? NONE;
    this.nodePanel.show(this.opened, this.examples ? null : this.trace?.packet);
    this.list.show(state.tab, state.search ?? "");
    const { trace, opened } = this;
    const fault = this.finding?.path ?? [];
    this.map.show({ trace, fault, opened, layout: state.layout, view: state.view });
  }

  showRecorded(state) {
    const { packet, entry, problem } = this.form.show(state);
    const chosen = this.findings.all[state.finding - 1];
    this.example = !problem && this.examples.find(packet, entry, chosen);
    this.finding = this.example === chosen ? chosen : null;
    this.trace = this.example ? new RecordedTrace(this.network, this.example) : null;
    const untraced = "This page has only the traces in its lists. The command traces any packet.";
    if (this.trace) this.details.show(this.trace);
    else this.details.showProblem(problem ?? untraced);
    if (!problem) this.details.showCommand({ packet, entry });
    fill(byId("finding"), this.finding && findingHeading(this.finding));
    fill(byId("behavior"), this.example && !this.finding && exampleHeading(this.example));
  }

  showPacket(state) {
    if (this.examples) return this.showRecorded(state);
    const { packet, entry, problem } = this.form.show(state);
    this.trace = problem ? null : new Trace(this.network, packet, entry);
    this.behavior = this.trace && this.behaviors.of(packet);
    // A finding is named only while the packet on screen is one of its own.
    const chosen = this.findings.all[state.finding - 1];
    const covered = this.trace && chosen && this.findings.covers(chosen, packet, entry);
    this.finding = covered ? chosen : null;
    // A finding brings its own entry, which is not the one at which to look at behaviors.
    this.listEntry = this.finding || !entry ? this.usualEntry : entry;

    if (problem) this.details.showProblem(problem);
    else this.details.show(this.trace);
    fill(byId("finding"), this.finding && findingHeading(this.finding));
    fill(
      byId("behavior"),
      this.trace && behaviorHeading(this.behaviors, this.behavior, this.traffic),
    );
  }
}

const page = new Page(JSON.parse(byId("data").textContent));
