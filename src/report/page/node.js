// The panel of one node: its ports and neighbors, its routes, and its ACLs.

class NodePanel {
  // `onOpen` takes a node or NONE, and `onEnter` an entry.
  constructor({ network, onOpen, onEnter }) {
    Object.assign(this, { network, onOpen, onEnter, node: NONE });
    byId("node-close").onclick = () => onOpen(NONE);
    byId("node-enter").onclick = () => onEnter({ node: this.node, port: NONE });
  }

  // `packet` may be null.
  show(node, packet) {
    const { network } = this;
    const changed = node !== this.node;
    this.node = node;
    byId("node").hidden = node === NONE;
    document.body.classList.toggle("with-node", node !== NONE);
    if (node === NONE) return;
    const route = packet && network.routesFor(packet)[node];
    fill(
      byId("node-route"),
      packet && [
        html("h3", "", "Its route for this packet"),
        route ? routeElement(network, route) : noRouteElement(network, node, packet),
      ],
    );
    if (changed) this.showContents(node);
  }

  showContents(node) {
    const { network } = this;
    fill(byId("node-name"), network.nodes[node].name);
    fill(byId("node-origin"), originText(network.nodeOrigin(node)));
    const section = (id, noun, items, render) => {
      const list = html("div");
      fillGradually(list, items, render);
      fill(byId(id), html("h3", "", counted(items.length, noun)), list);
    };
    const acls = [...network.acls.keys()].filter((acl) => network.acls[acl].node === node);
    section("node-ports", "port", network.portsOf[node], (port) => this.portElement(port));
    section("node-acls", "ACL", acls, (acl) => this.aclElement(acl));
    section("node-routes", "route", network.routesOf(node), (r) => routeElement(network, r));
    byId("node").scrollTop = 0;
  }

  portElement(port) {
    const { nodes, ports, acls } = this.network;
    const { name, node, peers, filters } = ports[port];
    const enter = button("link", () => this.onEnter({ node, port }), html("code", "", name));
    enter.title = "Let the packet enter at this port";
    return html(
      "div",
      "port",
      enter,
      html("span", "faint", peers.length ? "\u2192" : "no link"),
      peers.map((peer) => [
        button("link neighbor", () => this.onOpen(ports[peer].node), nodes[ports[peer].node].name),
        html("code", "faint", ports[peer].name),
      ]),
      filters.map(
        (acl, direction) =>
          acl !== NONE &&
          html("span", "tag", `${direction === INBOUND ? "in" : "out"}: ${acls[acl].name}`),
      ),
    );
  }

  aclElement(id) {
    const { network } = this;
    const acl = network.acls[id];
    const title = html("h4", "", acl.name);
    if (!network.boundAcls.includes(id))
      return html("div", "", title, html("p", "faint", "No port uses it, so it is left out."));
    const lines = html("div");
    fillGradually(lines, acl.lines, (line) => {
      const origin = network.origin(line);
      const matches = line.matches.map((match) => match.text);
      const text = origin.text ?? `${line.permit ? "permit" : "deny"} ${someOf(matches, 3)}`.trim();
      return decisionElement(text, origin, line.permit ? "arrives" : "denied");
    });
    return html("div", "", title, lines, decisionElement("deny whatever is left", {}, "denied"));
  }
}
