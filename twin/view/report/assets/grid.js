// The subchannel × subframe grid of one cell in one cycle. Each user of a resource is a bar in it.

const GRID_MARGIN = { left: 44, bottom: 34 };

function addToSvg(svg, tag, attributes, text = "") {
  const node = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return svg.appendChild(node);
}

class ResourceGrid {
  /** `on` has point(pairs) and pick(vehicle). */
  constructor(svg, on) {
    Object.assign(this, { svg, on, view: null });
    svg.addEventListener("pointermove", (event) => this.hover(event));
    svg.addEventListener("pointerleave", () => {
      tooltip.hide();
      on.point([]);
    });
    // Not "click": while the replay plays, the bar is replaced between press and release.
    svg.addEventListener("pointerdown", (event) => on.pick(event.target.pair?.vehicle));
    new ResizeObserver(() => this.view && this.show(this.view)).observe(svg.closest(".card"));
  }

  show(view) {
    this.view = view;
    const { run, cycle, cell, picked } = view;
    const subchannels = run.dedicated + run.unlicensed;
    this.width = (this.svg.clientWidth - GRID_MARGIN.left) / run.subframes;
    this.height = Math.min(390 / subchannels, 50);
    this.svg.style.height = `${this.height * subchannels + GRID_MARGIN.bottom}px`;
    this.svg.replaceChildren();
    this.pairs = cycle.pairs.filter((pair) => pair.cell === cell);
    this.open = cycle.cells.get(cell)?.unlicensed_subframes ?? run.subframes;
    if (this.width <= 0) return;
    this.drawFrame();
    this.drawPairs();
    this.svg.classList.toggle("has-pick", this.pairs.some((pair) => involves(pair, picked)));
  }

  x(subframe) {
    return GRID_MARGIN.left + subframe * this.width;
  }

  /** The lower edge of a subchannel: frequency rises upwards. */
  y(subchannel) {
    const run = this.view.run;
    return (run.dedicated + run.unlicensed - subchannel) * this.height;
  }

  add(tag, attributes, text) {
    return addToSvg(this.svg, tag, attributes, text);
  }

  drawFrame() {
    const { subframes, dedicated, unlicensed } = this.view.run;
    const top = dedicated + unlicensed;
    const area = (from, to, low, high, fill) => this.add("rect", {
      x: this.x(from), y: this.y(high), fill,
      width: (to - from) * this.width, height: (high - low) * this.height,
    });
    area(0, subframes, 0, dedicated, `${PALETTE.states.dedicated.colour}1c`);
    area(0, this.open, dedicated, top, `${PALETTE.states.unlicensed.colour}1c`);
    area(this.open, subframes, dedicated, top, "#e6e6e6");

    let lines = "";
    for (let t = 0; t < subframes; t++) {
      if (this.width > 6) lines += `M${this.x(t)} 0V${this.y(0)}`;
      if (t % Math.ceil(22 / this.width) === 0) this.add("text", { x: this.x(t + 0.5), y: this.y(0) + 9 }, t);
    }
    for (let k = 0; k < top; k++) {
      if (this.height > 6) lines += `M${this.x(0)} ${this.y(k)}H${this.x(subframes)}`;
      if (k % Math.ceil(14 / this.height) === 0) this.add("text", { x: this.x(0) - 12, y: this.y(k + 0.5) }, k);
    }
    this.add("path", { d: lines, stroke: "white", "stroke-width": 2 });
    this.add("path", { d: `M0 ${this.y(dedicated)}H${this.x(subframes)}`, stroke: "#888888" });
    this.add("text", { x: this.x(subframes / 2), y: this.y(0) + 26 }, "subframe (1 ms each); rows are subchannels");
    for (const [name, low, high] of [["dedicated", 0, dedicated], ["unlicensed", dedicated, top]]) {
      const transform = `translate(8 ${this.y((low + high) / 2)}) rotate(-90)`;
      if (high > low) this.add("text", { transform }, name);
    }
    if (unlicensed && (subframes - this.open) * this.width > 120) {
      const middle = { x: this.x((this.open + subframes) / 2), y: this.y(dedicated + unlicensed / 2) };
      this.add("text", { ...middle, "font-size": 14 }, "left to VANET");
    }
  }

  drawPairs() {
    const gap = Math.min(2.5, this.width / 10, this.height / 6);
    const slot = (this.width - 2 * gap) / this.view.run.users_per_resource;
    const taken = new Map();
    for (const pair of this.pairs) {
      const resource = `${pair.subframe} ${pair.subchannel}`;
      const place = taken.get(resource) ?? 0;
      taken.set(resource, place + 1);
      const [x, y] = [this.x(pair.subframe) + gap + place * slot, this.y(pair.subchannel + 1) + gap];
      const [width, height] = [slot * 0.92, this.height - 2 * gap];
      const marked = involves(pair, this.view.picked) ? " marked" : "";
      const fill = PALETTE.states[pair.state].colour;
      this.add("rect", { x, y, width, height, fill, rx: 1.5, class: `pair${marked}` }).pair = pair;
      if (!pair.receiver) {
        const r = Math.min(width, height) * 0.4;
        const points = PALETTE.v2i_frame.map(([dx, dy]) => [x + width / 2 + dx * r, y + height / 2 - dy * r]);
        this.add("polygon", { points: points.join(" "), fill: PALETTE.ink, "pointer-events": "none" });
      }
    }
  }

  hover(event) {
    if (!this.view) return;
    const [box, run] = [this.svg.getBoundingClientRect(), this.view.run];
    const subframe = Math.floor((event.clientX - box.left - this.x(0)) / this.width);
    const subchannel = Math.floor((this.y(0) - (event.clientY - box.top)) / this.height);
    const pairs = this.pairs.filter((pair) => pair.subframe === subframe && pair.subchannel === subchannel);
    this.on.point(pairs);
    if (subframe < 0 || subchannel < 0) return tooltip.hide();
    const band = subchannel < run.dedicated ? "dedicated" : "unlicensed";
    const title = element("p", element("b", `Subchannel ${subchannel} (${band}), subframe ${subframe}`));
    const ends = (pair) => [pair.vehicle.id, pair.receiver?.id ?? "base station"];
    const closed = band === "unlicensed" && subframe >= this.open;
    const unused = element("p", closed ? "Closed to cellular users." : "Unused.");
    tooltip.show(event, title, pairs.length ? pairTable(pairs, ["from", "to"], ends) : unused);
  }
}
