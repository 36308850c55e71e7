// The controls of the replay, which drive one panel, or two in a comparison.

const FRAME_MS = 100;

class Replay {
  constructor() {
    const control = (id) => document.getElementById(id);
    [this.time, this.cycle, this.play, this.find] = ["time-slider", "cycle-slider", "play", "find"].map(control);
    Object.assign(this, { offset: 0, pickedId: null, playing: null, request: 0, times_s: [] });
    this.panels = RUNS.slice(0, 2).map((_, place) => new Panel(this, place));
    this.time.oninput = () => this.seek();
    this.cycle.oninput = () => {
      this.offset = Number(this.cycle.value);
      this.draw();
    };
    this.play.onclick = () => (this.playing ? this.pause() : this.start());
    this.find.oninput = () => this.pick(this.find.value || null);
    drawLegend(control("legend"), () => this.draw());
  }

  /** Lay the slider over the frames of the runs on show, and stay at the same time. */
  async rewind() {
    const before_s = this.times_s[this.time.value];
    this.times_s = [...new Set(this.panels.flatMap((panel) => panel.times_s))].sort((a, b) => a - b);
    this.time.max = Math.max(this.times_s.length - 1, 0);
    // The page opens some way in: at a run's first instant no packet is waiting yet.
    const now_s = before_s ?? this.times_s[Math.round(this.time.max / 4)];
    this.time.value = this.times_s.findLastIndex((time_s) => time_s <= now_s);
    this.time.disabled = this.play.disabled = this.times_s.length < 2;
    await this.seek();
  }

  async seek() {
    const request = ++this.request;
    const elapsed_s = this.times_s[this.time.value] ?? 0;
    const loaded = await Promise.all(this.panels.map((panel) => panel.load(elapsed_s)));
    if (request !== this.request) return; // the slider has moved on
    loaded.forEach((show) => show());
    tooltip.hide();
    const frames = this.panels.map((panel) => panel.frame);
    this.cycle.min = -Math.max(...frames.map((frame) => frame.opening));
    this.cycle.max = Math.max(0, ...frames.map((frame) => frame.cycles.length - 1 - frame.opening));
    this.cycle.value = this.offset;
    this.cycle.disabled = this.cycle.min === this.cycle.max;
    this.draw();
  }

  draw() {
    for (const panel of this.panels) panel.draw(this.offset, this.pickedId);
  }

  async start() {
    const turn = (this.playing = {});
    this.play.textContent = "Pause";
    let place = this.time.value === this.time.max ? 0 : Number(this.time.value) + 1;
    while (this.playing === turn) {
      this.time.value = place;
      await Promise.all([this.seek(), new Promise((done) => setTimeout(done, FRAME_MS))]);
      if (this.playing === turn && this.time.value === this.time.max) this.pause();
      place = Number(this.time.value) + 1;
    }
  }

  pause() {
    this.playing = null;
    this.play.textContent = "Play";
  }

  pick(id) {
    this.pickedId = id;
    if (this.find.value !== (id ?? "")) this.find.value = id ?? "";
    this.draw();
    for (const { map } of this.panels) if (map.view?.picked?.onMap) map.reveal(map.view.picked);
  }

  chooseCell(panel, cell) {
    for (const each of this.alike(panel)) if (cell < each.run.cells_m.length) each.cell = cell;
    this.pick(null);
  }

  move(panel, camera) {
    tooltip.hide();
    for (const each of this.alike(panel)) {
      each.map.camera = camera;
      each.map.draw();
      each.drawPool();
    }
  }

  /** The panels that show the same streets. */
  alike(panel) {
    return this.panels.filter((each) => each.run.streets === panel.run.streets);
  }
}

function drawLegend(legend, redraw) {
  const key = (shape, { colour, label }, radius = 5, frame = null) => {
    const icon = Object.assign(element("canvas"), { width: 32, height: 32 });
    const pen = Object.assign(icon.getContext("2d"), { strokeStyle: "#555555" });
    const draw = (outline, fillStyle, r) => {
      Object.assign(pen, { fillStyle }).beginPath();
      addShape(pen, outline, 16, 16, 2 * r);
      pen.fill();
      pen.stroke();
    };
    if (frame) draw(frame, PALETTE.ink, V2I_FRAME_RATIO * radius);
    draw(shape, colour, radius);
    return element("span", icon, label);
  };
  const toggle = (layer, label) => {
    const box = Object.assign(element("input"), { type: "checkbox", checked: true, name: layer });
    box.onchange = () => {
      LAYERS[layer] = box.checked;
      redraw();
    };
    return element("label", box, label);
  };
  const role = (name) => key("circle", PALETTE.roles[name], 4);
  const any = (technology) => RUNS.some((run) => has(run, technology));
  const others = ["vanet"].filter(any).concat("none").map(role);
  if (any("sidelink")) {
    const collisions = COLLISIONS.map((collision) => key("circle", PALETTE.collisions[collision]));
    legend.append(element("b", "Sidelink senders"), ...collisions, element("hr"));
  }
  if (RUNS.some((run) => run.roadside.length)) others.push(key(PALETTE.roadside_shape, PALETTE.roadside, 7.5));
  if (!any("cellular")) return legend.append(element("b", any("sidelink") ? "Others" : "Vehicles"), ...others);
  const cellular = RUNS.filter((run) => has(run, "cellular"));
  const states = ["dedicated", "unlicensed", "failed"];
  if (cellular.some((run) => run.tells_who_asked)) states.push("waiting", "quiet");
  if (cellular.some((run) => !run.tells_who_asked)) states.push("unknown");
  const stateless = cellular.some((run) => !run.tables.includes("allocations"));
  legend.append(
    element("b", "Cellular senders"),
    ...states.map((state) => key("circle", STATES[state])),
    key("circle", { ...STATES.dedicated, label: PALETTE.v2i_label }, 4, PALETTE.v2i_frame),
    ...(stateless ? ["v2i", "v2v_tx"].map(role) : []),
    element("hr"),
    element("b", "Others"),
    ...["v2v_rx", "v2v_idle"].map(role),
    ...others,
    key(PALETTE.station_shape, PALETTE.base_station, 7.5),
    key("circle", { colour: `${PALETTE.disc.colour}30`, label: `${PALETTE.disc.label} of an unlicensed user` }, 7),
    element("hr"),
    element("b", "Show"),
    toggle("discs", "discs"),
    toggle("v2v", "V2V links (thick)"),
    toggle("v2i", "V2I links (thin)"),
    toggle("waiting", "senders without a resource"),
    toggle("others", "VANET and unpaired vehicles"),
  );
}
