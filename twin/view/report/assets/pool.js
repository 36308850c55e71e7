// The sidelink's subchannel × slot grid over 100 ms, in strips. Each transmission is a bar in it.

const POOL = { strips: 4, left: 26, gap: 20, height: 400, mostBars: 1500 };

const overlaps = (a, b) => a.place === b.place
  && a.subchannel < b.subchannel + b.subchannels && b.subchannel < a.subchannel + a.subchannels;
const apart_m = (a, b) => (a.onMap && b.onMap ? Math.hypot(a.x - b.x, a.y - b.y) : Infinity);

class PoolGrid {
  /** `on` has point(transmissions) and pick(vehicle). */
  constructor(svg, on) {
    Object.assign(this, { svg, on, view: null });
    svg.addEventListener("pointermove", (event) => this.hover(event));
    svg.addEventListener("pointerleave", () => {
      tooltip.hide();
      on.point([]);
    });
    svg.addEventListener("pointerdown", (event) => on.pick(event.target.sent?.vehicle));
    new ResizeObserver(() => this.view && this.show(this.view, this.sent)).observe(svg.closest(".card"));
  }

  /** `sent` are the transmissions to draw. */
  show(view, sent) {
    Object.assign(this, { view, sent });
    this.svg.replaceChildren();
    if (!view.run.pool) return;
    const { slots, subchannels, slot_us } = view.run.pool;
    this.perStrip = slots / POOL.strips;
    this.width = (this.svg.clientWidth - POOL.left) / this.perStrip;
    this.height = (POOL.height / POOL.strips - POOL.gap) / subchannels;
    this.svg.style.height = `${POOL.height + 16}px`;
    if (this.width <= 0) return;
    const add = (...given) => addToSvg(this.svg, ...given);
    for (let first = 0; first < slots; first += this.perStrip) {
      const [top, bottom] = [this.y(first, subchannels), this.y(first, 0)];
      const fill = `${PALETTE.roles.sidelink.colour}1c`;
      add("rect", { x: POOL.left, y: top, width: this.perStrip * this.width, height: bottom - top, fill });
      let lines = "";
      for (let place = first; place < first + this.perStrip; place++) {
        lines += `M${this.x(place)} ${top}V${bottom}`;
        const ms = (place * slot_us) / 1000;
        if (ms % 5 === 0) add("text", { x: this.x(place) + this.width / 2, y: bottom + 8 }, ms);
      }
      for (let k = 0; k < subchannels; k++) {
        if (this.height > 6) lines += `M${POOL.left} ${this.y(first, k)}h${this.perStrip * this.width}`;
        if (k % Math.ceil(14 / this.height) === 0) add("text", { x: POOL.left - 10, y: this.y(first, k + 0.5) }, k);
      }
      add("path", { d: lines, stroke: "white" });
    }
    const caption = `ms; a slot lasts ${slot_us / 1000} ms, and rows are subchannels`;
    add("text", { x: POOL.left + (this.perStrip * this.width) / 2, y: POOL.height + 8 }, caption);
    this.drawBars(add);
    this.svg.classList.toggle("has-pick", sent.some((each) => each.vehicle === view.picked));
  }

  x(place) {
    return POOL.left + (place % this.perStrip) * this.width;
  }

  /** The lower edge of a subchannel in that slot's strip. */
  y(place, subchannel) {
    const bottom = (Math.floor(place / this.perStrip) + 1) * (POOL.height / POOL.strips) - POOL.gap;
    return bottom - subchannel * this.height;
  }

  /** Those that overlap in a slot stand side by side. The picked one's rivals are marked too. */
  drawBars(add) {
    const own = this.sent.filter((each) => each.vehicle === this.view.picked);
    for (let place = 0; place < this.view.run.pool.slots; place++) {
      const inSlot = this.sent.filter((each) => each.place === place);
      const ends = []; // of the last bar in each lane
      const lanes = inSlot.map(({ subchannel, subchannels }) => {
        const lane = [...ends, 0].findIndex((end) => end <= subchannel);
        ends[lane] = subchannel + subchannels;
        return lane;
      });
      const step = (this.width - 2) / ends.length;
      inSlot.forEach((each, k) => {
        const [x, y] = [this.x(each.place) + 1 + lanes[k] * step, this.y(each.place, each.subchannel + each.subchannels) + 1];
        const [width, height] = [step * 0.88, Math.max(each.subchannels * this.height - 2, 1)];
        const marked = own.some((mine) => overlaps(mine, each)) ? " marked" : "";
        const fill = PALETTE.collisions[each.collision].colour;
        add("rect", { x, y, width, height, fill, rx: 1, class: `sent${marked}` }).sent = each;
        const dot = { cx: x + width / 2, cy: y + height / 2, r: Math.min(width / 2.4, 2.5) };
        if (each.is_new) add("circle", { ...dot, fill: "white", "pointer-events": "none" });
      });
    }
  }

  hover(event) {
    const sent = event.target.sent;
    const sharing = sent ? withRivals(sent, this.view.cycle.sent) : [];
    this.on.point(sharing);
    if (sent) tooltip.show(event, ...describeSent(this.view.run, sharing));
    else tooltip.hide();
  }
}

/** A transmission, and then the nearest of the others on its resource. */
function withRivals(sent, all) {
  const rivals = all.filter((each) => each !== sent && overlaps(each, sent));
  rivals.sort((a, b) => apart_m(a.vehicle, sent.vehicle) - apart_m(b.vehicle, sent.vehicle));
  return [sent, ...rivals.slice(0, 5)];
}

function describeSent(run, sharing) {
  const [{ place, subchannel, subchannels, is_new, vehicle }] = sharing;
  const span = subchannels > 1 ? `subchannels ${subchannel} to ${subchannel + subchannels - 1}` : `subchannel ${subchannel}`;
  const title = element("p", element("b", `${(place * run.pool.slot_us) / 1000} ms, ${span}`), is_new ? ", newly selected" : "");
  const row = (each) => {
    const away_m = apart_m(each.vehicle, vehicle);
    const away = each.vehicle === vehicle || away_m === Infinity ? "" : `${Math.round(away_m)} m`;
    return [each.vehicle.id, away, each.receivers, each.collided, each.near_collided];
  };
  return [title, table(["sender", "away", "receivers", "collided at", `within ${run.near_m} m`], sharing.map(row))];
}

/** The transmissions of the senders in the map's view, and a line that says so. */
function sentInView(run, cycle, map) {
  if (!run.tables.includes("sidelink")) return [[], "No grid: the table sidelink was not recorded."];
  const all = cycle.sent.filter(({ vehicle }) => (vehicle.onMap ? map.shows(vehicle) : !run.tables.includes("vehicles")));
  const count = (rows) => rows.length.toLocaleString("en");
  const near = all.filter((each) => each.collision === "near");
  const text = `${count(all)} transmissions in 100 ms by the senders in view; ${count(near)} of them `
    + `collided at a receiver within ${run.near_m} m.`;
  return all.length > POOL.mostBars ? [[], `${text} Zoom in to see them.`] : [all, text];
}
