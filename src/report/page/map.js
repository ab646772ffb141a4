// Draws the network and a trace. Zooming moves the nodes apart; they and their labels keep their
// size. A view is a scale, and the point of the layout, from 0 to 1, that lies in the middle.

const LAYOUTS = new Map([
  ["layers", layeredLayout],
  ["mesh", meshLayout],
]);
const WHOLE_VIEW = { scale: 1, x: 0.5, y: 0.5 };

function formatView({ scale, x, y }) {
  return [scale, x, y].map((number) => Number(number.toFixed(4))).join("_");
}

function parseView(text = "") {
  const [scale, x, y] = text.split("_").map(Number);
  return scale > 0 && [scale, x, y].every(Number.isFinite) ? { scale, x, y } : WHOLE_VIEW;
}

class NetworkMap {
  // `onPick` takes a node, and `onMove` the new `layout` or `view` as text.
  constructor(network, onPick, onMove) {
    Object.assign(this, { network, onMove, layouts: new Map() });
    this.usualLayout = looksLayered(network) ? "layers" : "mesh";
    this.element = byId("map");
    const count = network.nodes.length;
    this.element.classList.toggle("crowded", count > 40);
    this.radius = count > 400 ? 3.5 : count > 40 ? 5 : count > 12 ? 9 : 13;
    this.links = network.neighbors.flatMap((nexts, a) =>
      nexts
        .filter((b) => a < b)
        .map((b) => ({ a, b, line: svg("line", {}, svg("title", {}, this.linkText(a, b))) })),
    );
    this.circles = network.nodes.map(({ name }, node) => {
      const circle = svg("circle", { r: this.radius, "data-name": name }, svg("title", {}, name));
      circle.onclick = () => this.dragged || onPick(node);
      return circle;
    });
    fill(
      byId("links"),
      this.links.map((link) => link.line),
    );
    fill(byId("nodes"), this.circles);
    this.listen();
  }

  linkText(a, b) {
    const { nodes, ports, portsOf } = this.network;
    return portsOf[a]
      .flatMap((port) =>
        ports[port].peers
          .filter((peer) => ports[peer].node === b)
          .map(
            (peer) =>
              `${nodes[a].name} ${ports[port].name} \u2013 ${nodes[b].name} ${ports[peer].name}`,
          ),
      )
      .join("\n");
  }

  listen() {
    for (const layout of LAYOUTS.keys())
      byId(layout).onclick = () => this.onMove({ layout, view: "" });
    byId("zoom-in").onclick = () => this.zoom(1.5, 0, 0);
    byId("zoom-out").onclick = () => this.zoom(1 / 1.5, 0, 0);
    byId("fit").onclick = () => this.onMove({ view: "" });
    const onWheel = (event) => {
      event.preventDefault();
      const { left, top, width, height } = this.element.getBoundingClientRect();
      const [dx, dy] = [event.clientX - left - width / 2, event.clientY - top - height / 2];
      this.zoom(Math.exp(-event.deltaY / 400), dx, dy);
    };
    this.element.addEventListener("wheel", onWheel, { passive: false });
    this.element.onpointerdown = (start) => {
      const { view } = this;
      this.dragged = false;
      this.element.onpointermove = ({ buttons, clientX, clientY }) => {
        const [dx, dy] = [start.clientX - clientX, start.clientY - clientY];
        if (!buttons) this.element.onpointermove = null;
        else if ((this.dragged ||= Math.hypot(dx, dy) > 4))
          this.onMove({ view: formatView(this.shifted(view, dx, dy)) });
      };
    };
    new ResizeObserver(() => this.draw()).observe(this.element.parentElement);
  }

  get points() {
    if (!this.layouts.has(this.layout)) {
      const points = LAYOUTS.get(this.layout)(this.network);
      for (const axis of ["x", "y"]) {
        const values = points.map((point) => point[axis]);
        const [low, high] = [Math.min(...values), Math.max(...values)];
        for (const point of points)
          point[axis] = high > low ? (point[axis] - low) / (high - low) : 0.5;
      }
      this.layouts.set(this.layout, points);
    }
    return this.layouts.get(this.layout);
  }

  // The pixels that the whole layout takes at a scale of 1.
  get extent() {
    const { clientWidth: width, clientHeight: height } = this.element;
    const share = this.circles.length <= 8 ? 0.62 : 1;
    const inside = (size, margins) => Math.max(1, Math.min(share * size, size - margins));
    return { x: inside(width, 90), y: inside(height, 100) };
  }

  // The view whose middle lies that many pixels from this one's.
  shifted({ scale, x, y }, dx, dy) {
    return { scale, x: x + dx / (scale * this.extent.x), y: y + dy / (scale * this.extent.y) };
  }

  // What lies that many pixels from the middle stays where it is.
  zoom(factor, dx, dy) {
    const scale = Math.min(Math.max(this.view.scale * factor, 0.5), 64);
    const fixed = this.shifted(this.view, dx, dy);
    this.onMove({ view: formatView(this.shifted({ ...fixed, scale }, -dx, -dy)) });
  }

  // Near enough to read the names of its neighbors. A small network stays whole.
  viewOf(node) {
    const scale = Math.sqrt(this.circles.length / 25);
    if (scale <= 1) return "";
    return formatView({ ...this.points[node], scale: Math.max(scale, this.view.scale) });
  }

  // `trace` may be null, `fault` has the nodes of a path to bring out, and `opened` may be NONE.
  show({ trace, fault, opened, layout, view }) {
    Object.assign(this, { trace, fault, opened, view: parseView(view) });
    this.layout = LAYOUTS.has(layout) ? layout : this.usualLayout;
    for (const each of LAYOUTS.keys()) byId(each).ariaPressed = each === this.layout;
    this.draw();
  }

  point(node, pointed) {
    this.circles[node].classList.toggle("pointed", pointed);
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.element;
    const { extent, view } = this;
    this.places = this.points.map(({ x, y }) => ({
      x: width / 2 + (x - view.x) * extent.x * view.scale,
      y: height / 2 + (y - view.y) * extent.y * view.scale,
    }));
    for (const { a, b, line } of this.links)
      setAttributes(line, {
        x1: this.places[a].x,
        y1: this.places[a].y,
        x2: this.places[b].x,
        y2: this.places[b].y,
        class: [a, b].includes(this.opened) ? "opened" : "",
      });
    this.circles.forEach((circle, node) => {
      const visit = this.trace?.visits.get(node);
      const tone = TONES.get(this.fatesAt(node)[0]);
      const classes = [
        visit && "reached",
        tone && `ends ${tone}`,
        this.trace?.entry.node === node && "entry",
      ];
      setAttributes(circle, {
        cx: this.places[node].x,
        cy: this.places[node].y,
        class: classes.filter(Boolean).join(" "),
      });
    });
    const { x, y } = this.places[this.opened] ?? { x: 0, y: 0 };
    setAttributes(byId("ring"), { cx: x, cy: y, r: this.opened === NONE ? 0 : this.radius + 9 });
    this.drawMoves();
    this.drawLabels();
  }

  fatesAt(node) {
    return FATES.filter((fate) => this.trace?.visits.get(node)?.fates.has(fate));
  }

  drawMoves() {
    const tones = new Map();
    for (const { node, moves } of this.trace?.visits.values() ?? []) {
      for (const { next, loops, fate } of moves.filter(
        (move) => move.next !== NONE && move.next !== node,
      )) {
        const key = `${node} ${next}`;
        if (!fate || !tones.has(key)) tones.set(key, loops ? "loop" : fate ? "denied" : "");
      }
    }
    byId("moves").classList.toggle("many", tones.size > 60);
    byId("moves").classList.toggle("behind", tones.size > 60 && this.opened !== NONE);
    const atFault = new Set(this.fault.slice(1).map((next, i) => `${this.fault[i]} ${next}`));
    fill(
      byId("moves"),
      [...tones].map(([key, tone]) => {
        const [from, to] = key.split(" ");
        const weight = atFault.has(key) ? "fault" : atFault.size ? "aside" : "";
        return this.arrow(
          this.places[from],
          this.places[to],
          tones.has(`${to} ${from}`),
          `${tone} ${weight}`,
        );
      }),
    );
  }

  // It bends if another comes the opposite way.
  arrow(from, to, bent, className) {
    const bend = bent ? 0.13 : 0;
    const via = {
      x: (from.x + to.x) / 2 - bend * (to.y - from.y),
      y: (from.y + to.y) / 2 + bend * (to.x - from.x),
    };
    const length = Math.hypot(to.x - via.x, to.y - via.y) || 1;
    const [ux, uy] = [(to.x - via.x) / length, (to.y - via.y) / length];
    const size = 4 + this.radius * 0.75;
    const at = (back, aside) => `${to.x - ux * back - uy * aside} ${to.y - uy * back + ux * aside}`;
    const [tip, base] = [this.radius + 2, this.radius + 2 + size];
    return svg(
      "g",
      { class: className },
      svg("path", {
        class: "line",
        d: `M ${from.x} ${from.y} Q ${via.x} ${via.y} ${at(base - 1, 0)}`,
      }),
      svg("path", {
        class: "head",
        d: `M ${at(tip, 0)} L ${at(base, size / 2.4)} L ${at(base, -size / 2.4)} Z`,
      }),
    );
  }

  // Where labels would collide, the nodes that matter to the trace keep theirs.
  drawLabels() {
    const { nodes } = this.network;
    const importance = (node) =>
      (this.opened === node) * 32 +
      (this.trace?.entry.node === node) * 16 +
      Boolean(this.network.neighbors[this.opened]?.includes(node)) * 8 +
      this.fault.includes(node) * 4 +
      (this.fatesAt(node).length > 0) * 2 +
      Boolean(this.trace?.visits.has(node));
    const near = this.radius;
    const circles = this.places.map(({ x, y }) => ({
      left: x - near,
      right: x + near,
      top: y - near,
      bottom: y + near,
    }));
    const collides = (own, others) =>
      others.some(
        (other) =>
          own.left < other.right &&
          other.left < own.right &&
          own.top < other.bottom &&
          other.top < own.bottom,
      );
    const taken = [];
    const labels = [];
    const order = [...nodes.keys()]
      .map((node) => [node, importance(node)])
      .sort((a, b) => b[1] - a[1]);
    for (const [node, rank] of order) {
      const { x, y } = this.places[node];
      if (x < 0 || y < 0 || x > this.element.clientWidth || y > this.element.clientHeight) continue;
      const letters = [...nodes[node].name];
      const name =
        letters.length > 24 ? `${letters.slice(0, 23).join("")}\u2026` : nodes[node].name;
      const fates = this.fatesAt(node);
      const half =
        3.9 * Math.max(name.length, ...fates.map((fate) => fate.length)) + (rank ? 2 : 10);
      const height = 14 * (fates.length + 1);
      const insists = rank > 1 || (rank > 0 && this.trace.visits.size <= 40);
      const sides = [y + this.radius + 3, y - this.radius - 5 - height];
      if (this.network.neighbors[node].every((next) => this.places[next].y > y)) sides.reverse();
      const free = sides
        .map((top) => ({ left: x - half, right: x + half, top, bottom: top + height }))
        .filter((own) => !collides(own, taken));
      const box = free.find((own) => !collides(own, circles)) ?? (insists && free[0]);
      if (!box) continue;
      taken.push(box);
      labels.push(
        svg(
          "text",
          { x, y: box.top + 12, class: rank ? "reached" : "" },
          name,
          fates.map((fate) => svg("tspan", { x, dy: 14, class: TONES.get(fate) }, fate)),
        ),
      );
    }
    fill(byId("labels"), labels);
  }
}
