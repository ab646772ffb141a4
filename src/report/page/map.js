// Draws the network and a trace. Zooming moves the nodes apart; they and their labels keep their size.

class NetworkMap {
  constructor(network, onPick) {
    Object.assign(this, { network, layouts: new Map(), trace: null, fault: [] });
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
    this.arrange(looksLayered(network) ? layeredLayout : meshLayout);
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
    const middle = () => [this.element.clientWidth / 2, this.element.clientHeight / 2];
    byId("layers").onclick = () => this.arrange(layeredLayout);
    byId("mesh").onclick = () => this.arrange(meshLayout);
    byId("zoom-in").onclick = () => this.zoom(1.5, ...middle());
    byId("zoom-out").onclick = () => this.zoom(1 / 1.5, ...middle());
    byId("fit").onclick = () => this.arrange(this.layout);
    this.element.addEventListener(
      "wheel",
      (event) => {
        event.preventDefault();
        const { left, top } = this.element.getBoundingClientRect();
        this.zoom(Math.exp(-event.deltaY / 400), event.clientX - left, event.clientY - top);
      },
      { passive: false },
    );
    this.element.onpointerdown = (start) => {
      const { x, y } = this.view;
      this.dragged = false;
      this.element.onpointermove = ({ buttons, clientX, clientY }) => {
        const [dx, dy] = [clientX - start.clientX, clientY - start.clientY];
        if (!buttons) this.element.onpointermove = null;
        else if ((this.dragged ||= Math.hypot(dx, dy) > 4))
          this.look({ ...this.view, x: x + dx, y: y + dy });
      };
    };
    new ResizeObserver(() => this.draw()).observe(this.element.parentElement);
  }

  arrange(layout) {
    if (!this.layouts.has(layout)) {
      const points = layout(this.network);
      for (const axis of ["x", "y"]) {
        const values = points.map((point) => point[axis]);
        const [low, high] = [Math.min(...values), Math.max(...values)];
        for (const point of points)
          point[axis] = high > low ? (point[axis] - low) / (high - low) : 0.5;
      }
      this.layouts.set(layout, points);
    }
    this.layout = layout;
    byId("layers").setAttribute("aria-pressed", layout === layeredLayout);
    byId("mesh").setAttribute("aria-pressed", layout === meshLayout);
    this.look({ scale: 1, x: 0, y: 0 });
  }

  zoom(factor, x, y) {
    const scale = Math.min(Math.max(this.view.scale * factor, 0.5), 64);
    const change = scale / this.view.scale;
    this.look({ scale, x: x - (x - this.view.x) * change, y: y - (y - this.view.y) * change });
  }

  look(view) {
    this.view = view;
    this.draw();
  }

  // `fault` has the nodes of one path to bring out, or none.
  show(trace, fault) {
    Object.assign(this, { trace, fault });
    this.draw();
  }

  point(node, pointed) {
    this.circles[node].classList.toggle("pointed", pointed);
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.element;
    const few = this.circles.length <= 8;
    const [side, top, bottom] = few ? [0.22 * width, 0.18 * height, 0.22 * height] : [55, 70, 85];
    this.places = this.layouts.get(this.layout).map(({ x, y }) => ({
      x: (side + x * (width - 2 * side)) * this.view.scale + this.view.x,
      y: (top + y * (height - top - bottom)) * this.view.scale + this.view.y,
    }));
    for (const { a, b, line } of this.links)
      setAttributes(line, {
        x1: this.places[a].x,
        y1: this.places[a].y,
        x2: this.places[b].x,
        y2: this.places[b].y,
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
    this.drawMoves();
    this.drawLabels();
  }

  fatesAt(node) {
    return [...TONES.keys()].filter((fate) => this.trace?.visits.get(node)?.fates.has(fate));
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
      (this.trace?.entry.node === node) * 8 +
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
