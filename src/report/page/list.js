// The search box, the tabs and their rows. An item of the list is {render, choose, isChosen}.
// All the rows are one stop for the Tab key, and so are the tabs; the arrow keys move within them.

const TABS = ["findings", "behaviors", "nodes"];
const NODES_IN_OTHER_TABS = 3;

function behaviorItems(page, query) {
  if (page.examples) return exampleItems(page, query);
  const { behaviors, network, fields, traffic, listEntry } = page;
  const within = parseRange(query);
  if (query && !within)
    return [[], "Type an address such as 192.0.2.7, a prefix, or the name of a node."];
  const found = within ? behaviors.search(within) : behaviors.all;
  const items = found.map((behavior) => {
    const packet = () => behaviors.packetFor(behavior, within);
    const trace = () => new Trace(network, packet(), listEntry);
    return {
      render: () => behaviorRow(behaviors, behavior, trace(), traffic, fields),
      choose: (gesture) => page.choosePacket(packet(), listEntry, null, gesture),
      isChosen: () => page.behavior === behavior,
    };
  });
  if (parseAddress(query)) {
    items.unshift({
      render: () => html("span", "whole action", "Send the packet to ", html("code", "", query)),
      choose: (gesture) => page.sendTo(parseAddress(query), gesture),
      isChosen: () => false,
    });
  }
  const place = within ? ` for ${formatRange(within)}` : "";
  const order = traffic.all ? "busiest first" : "widest first";
  const part = behaviors.exhaustive
    ? ""
    : " The network has too many to list; these are those of the traffic, and samples.";
  return [items, `${counted(found.length, "behavior")}${place}, ${order}.${part}`];
}

// A word that is an address or a prefix is sought among destinations, and any other in the text.
function findingItems(page, query) {
  const { findings, data } = page;
  if (!data.findingCount) return [[], "Every check passes, for every packet."];
  const words = query.toLowerCase().split(/\s+/);
  const address = words.find((word) => /[.:]/.test(word) && parseRange(word));
  const items = findings.all.flatMap((finding) => {
    const { check, nodes, matches, policy, entry } = finding;
    const texts = [findingTitle(finding), check, findingSummary(finding), nodes, policy[1]];
    const text = [...texts, matches.map((match) => match.text)].join(" ").toLowerCase();
    if (!words.every((word) => word === address || text.includes(word))) return [];
    const found = address
      ? findings.within(finding, parseRange(address))
      : { match: matches[0], packet: finding.packet };
    if (!found) return [];
    return {
      certain: Boolean(found.match),
      render: () => findingRow(finding, found.match),
      choose: (gesture) => page.choosePacket(found.packet, entry, finding, gesture),
      isChosen: () => page.finding === finding,
    };
  });
  items.sort((a, b) => b.certain - a.certain);
  const place = address ? ` for ${formatRange(parseRange(address))}` : "";
  const [listed, all] = [findings.all.length, data.findingCount].map(formatCount);
  const part = listed === all ? "" : `, of the first ${listed} of ${all}`;
  const certain = items.filter((item) => item.certain).length;
  const maybe = certain < items.length ? `, and ${items.length - certain} that may be` : "";
  return [items, `${counted(certain, "finding")}${place}${maybe}${part}.`];
}

function nodeItems(page, query) {
  const items = page.network.findNodes(query).map((node) => ({
    render: () => nodeRow(page.network, node),
    choose: (gesture) => page.openNode(node, gesture),
    isChosen: () => page.opened === node,
  }));
  return [items, `${counted(items.length, "node")}${query && ` with "${query}" in the name`}.`];
}

class SideList {
  constructor(page) {
    this.page = page;
    this.tabs = TABS.filter((tab) => tab !== "findings" || page.data.findings);
    for (const tab of TABS) {
      byId(`${tab}-tab`).hidden = !this.tabs.includes(tab);
      byId(`${tab}-tab`).onclick = () => page.update({ tab });
    }
    byId("tabs").onkeydown = ({ key }) => this.stepTab({ ArrowRight: 1, ArrowLeft: -1 }[key]);
    byId("search").oninput = ({ target }) => page.search(target.value);
    byId("search").onkeydown = (event) => {
      if (event.key === "Enter") this.rows[0]?.click();
      if (event.key === "ArrowDown") this.stepRow(event, this.rows[0]);
    };
    byId("list").onkeydown = (event) => {
      const { key, target } = event;
      if (key === "ArrowDown" && target.nextSibling?.matches(".more")) target.nextSibling.click();
      if (key === "ArrowDown") this.stepRow(event, target.nextSibling);
      if (key === "ArrowUp") this.stepRow(event, target.previousSibling ?? byId("search"));
    };
  }

  get rows() {
    return [...byId("list").querySelectorAll(".row")];
  }

  stepTab(step) {
    const tab = step && this.tabs.at((this.tabs.indexOf(this.tab) + step) % this.tabs.length);
    if (!tab) return;
    this.page.update({ tab });
    byId(`${tab}-tab`).focus();
  }

  stepRow(event, next) {
    event.preventDefault();
    next?.focus();
    next?.item?.choose("arrow");
  }

  show(tab, search) {
    this.tab = this.tabs.includes(tab) ? tab : "behaviors";
    if (byId("search").value !== search) byId("search").value = search;
    for (const each of this.tabs) {
      const ariaSelected = each === this.tab;
      Object.assign(byId(`${each}-tab`), { ariaSelected, tabIndex: ariaSelected ? 0 : -1 });
    }
    // The dots of a behavior's row show its fates from the entry.
    const entry = this.tab === "behaviors" && this.page.listEntry;
    const contents = JSON.stringify([this.tab, search.trim(), entry]);
    if (contents !== this.contents) this.fillRows(search.trim());
    this.contents = contents;
    const { rows } = this;
    const stop = rows.find((row) => row.item.isChosen()) ?? rows[0];
    for (const row of rows)
      Object.assign(row, { ariaCurrent: row.item.isChosen(), tabIndex: row === stop ? 0 : -1 });
  }

  fillRows(query) {
    const find = { findings: findingItems, behaviors: behaviorItems, nodes: nodeItems }[this.tab];
    const [items, note] = find(this.page, query);
    // A node is found by its name whichever tab is open, but digits may begin an address.
    if (this.tab !== "nodes" && query && !parseRange(query))
      items.unshift(...nodeItems(this.page, query)[0].slice(0, NODES_IN_OTHER_TABS));
    fill(byId("list-note"), note);
    fillGradually(byId("list"), items, (item) =>
      Object.assign(
        button("row", () => item.choose(), item.render()),
        { item, tabIndex: -1 },
      ),
    );
    byId("list").scrollTop = 0;
  }
}
