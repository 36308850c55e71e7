// The map: streets, discs, links and vehicles on a canvas, with pan and zoom.

const LAYERS = { discs: true, v2v: true, v2i: true, waiting: true, others: true };
const V2I_FRAME_RATIO = 1.9; // to the dot in it
const PICK_RADIUS_PX = 12;

/** `shape` is "circle", or a ring of palette.py. */
function addShape(path, shape, x, y, r) {
  if (shape === "circle") {
    path.moveTo(x + r, y);
    return path.arc(x, y, r, 0, 2 * Math.PI);
  }
  shape.forEach(([dx, dy], corner) => path[corner ? "lineTo" : "moveTo"](x + dx * r, y - dy * r));
}

/** The outlines of streets.py as paths in metres: one for the buildings, one for each lane width. */
async function loadStreets(number) {
  const { lanes, widths_m, buildings } = await unpack(REPLAYS.streets[number]);
  const trace = (path, steps) => {
    for (let i = 0, x = 0, y = 0; i < steps.length; i += 2) {
      path[i ? "lineTo" : "moveTo"]((x += steps[i]) / 10, (y += steps[i + 1]) / 10);
    }
  };
  const streets = { lanes: new Map(), buildings: new Path2D() };
  lanes.forEach((steps, lane) => {
    if (!streets.lanes.has(widths_m[lane])) streets.lanes.set(widths_m[lane], new Path2D());
    trace(streets.lanes.get(widths_m[lane]), steps);
  });
  for (const steps of buildings) {
    trace(streets.buildings, steps);
    streets.buildings.lineTo(steps[0] / 10, steps[1] / 10); // closePath is slow on a long path
  }
  return streets;
}

class StreetMap {
  /** `on` has hover(event, vehicle), pick(vehicle), chooseCell(cell) and move(camera). */
  constructor(canvas, on) {
    Object.assign(this, { canvas, on, pen: canvas.getContext("2d"), camera: null, view: null });
    this.backdrop = { canvas: document.createElement("canvas") };
    this.listen();
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  /** `view` has run, streets, cycle, cell, picked, and the pairs that the pointer is on. */
  show(view) {
    this.view = view;
    this.draw();
  }

  /** The camera that shows everything: its centre in metres, and pixels per metre. */
  wholeMap() {
    const { run, cycle } = this.view;
    let [west, south, east, north] = run.bounds_m;
    const vehicles = cycle.vehicles.filter((each) => each.onMap).map((each) => [each.x, each.y]);
    for (const [x, y] of [...run.cells_m, ...vehicles]) {
      [west, east] = [Math.min(west, x), Math.max(east, x)];
      [south, north] = [Math.min(south, y), Math.max(north, y)];
    }
    const fit = (pixels, metres) => Math.max(pixels - 40, 1) / Math.max(metres, 50);
    const scale = Math.min(fit(this.width, east - west), fit(this.height, north - south));
    return { x: (west + east) / 2, y: (south + north) / 2, scale };
  }

  toScreen(x, y) {
    const camera = this.camera;
    return [this.width / 2 + (x - camera.x) * camera.scale, this.height / 2 - (y - camera.y) * camera.scale];
  }

  /** Zoom so that the point under (px, py) stays where it is. */
  zoom(factor, px = this.width / 2, py = this.height / 2) {
    const { x, y, scale } = this.camera;
    const next = clamp(scale * factor, 1e-4, 60);
    const shift = 1 / scale - 1 / next;
    this.on.move({ x: x + (px - this.width / 2) * shift, y: y - (py - this.height / 2) * shift, scale: next });
  }

  shows(vehicle) {
    if (!this.camera) return true;
    const [px, py] = this.toScreen(vehicle.x, vehicle.y);
    return px > 0 && px < this.width && py > 0 && py < this.height;
  }

  reveal(vehicle) {
    if (!this.shows(vehicle)) this.on.move({ ...this.camera, x: vehicle.x, y: vehicle.y });
  }

  listen() {
    const canvas = this.canvas;
    const handle = (name, handler) =>
      canvas.addEventListener(name, (event) => this.camera && handler(event), { passive: false });
    let drag = null;
    handle("pointerdown", (event) => {
      drag = { px: event.clientX, py: event.clientY, from: this.camera, moved: false };
      canvas.setPointerCapture(event.pointerId);
    });
    handle("pointermove", (event) => {
      if (!drag) return this.on.hover(event, this.under(event).vehicle);
      const [dx, dy, from] = [event.clientX - drag.px, event.clientY - drag.py, drag.from];
      drag.moved ||= Math.hypot(dx, dy) > 4;
      if (drag.moved) this.on.move({ ...from, x: from.x - dx / from.scale, y: from.y + dy / from.scale });
    });
    handle("pointerup", (event) => {
      if (drag && !drag.moved) {
        const { vehicle, cell } = this.under(event);
        if (cell === undefined) this.on.pick(vehicle);
        else this.on.chooseCell(cell);
      }
      drag = null;
    });
    handle("pointercancel", () => (drag = null));
    handle("pointerleave", () => tooltip.hide());
    handle("wheel", (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
    });
  }

  /** The vehicle or the base station nearest to the pointer, if one is close. */
  under(event) {
    let [found, nearest] = [{}, PICK_RADIUS_PX];
    const consider = (x, y, thing) => {
      const [px, py] = this.toScreen(x, y);
      const distance = Math.hypot(px - event.offsetX, py - event.offsetY);
      if (distance < nearest) [found, nearest] = [thing, distance];
    };
    for (const vehicle of this.shown) consider(vehicle.x, vehicle.y, { vehicle });
    this.view.run.cells_m.forEach(([x, y], cell) => consider(x, y, { cell }));
    return found;
  }

  draw() {
    if (!this.view) return;
    const { canvas, pen } = this;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    if (!this.width) return;
    this.camera ??= this.wholeMap();
    canvas.width = Math.round(this.width * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
    pen.drawImage(this.streets(), 0, 0);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `600 11px ${getComputedStyle(canvas).fontFamily}`;
    pen.lineJoin = "round";
    this.shown = this.view.cycle.vehicles.filter(({ onMap, state, role }) =>
      onMap && (WITHOUT_RESOURCE.includes(state) ? LAYERS.waiting : state || role === "v2v_rx" || role === "sidelink" || LAYERS.others));
    if (LAYERS.discs) this.drawDiscs();
    this.drawLinks();
    this.drawVehicles();
    this.drawBaseStations();
    this.drawRoadsideUnits();
    this.drawMarks();
    this.drawScale();
  }

  /** The streets are drawn anew only when the camera has moved. */
  streets() {
    const { backdrop, camera, canvas } = this;
    const key = JSON.stringify([camera, canvas.width, canvas.height, this.view.run.streets]);
    if (backdrop.key === key) return backdrop.canvas;
    backdrop.key = key;
    [backdrop.canvas.width, backdrop.canvas.height] = [canvas.width, canvas.height];
    const pen = backdrop.canvas.getContext("2d");
    pen.fillStyle = PALETTE.background;
    pen.fillRect(0, 0, canvas.width, canvas.height);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.transform(camera.scale, 0, 0, -camera.scale, ...this.toScreen(0, 0));
    pen.fillStyle = PALETTE.building;
    pen.fill(this.view.streets.buildings);
    Object.assign(pen, { strokeStyle: PALETTE.outline, lineWidth: Math.min(0.7 / camera.scale, 1.5) });
    pen.stroke(this.view.streets.buildings);
    pen.strokeStyle = PALETTE.road;
    pen.lineJoin = "round";
    for (const [width_m, lanes] of this.view.streets.lanes) {
      pen.lineWidth = Math.max(width_m * 0.96, 1 / camera.scale);
      pen.stroke(lanes);
    }
    return backdrop.canvas;
  }

  paint(path, { fill, stroke, width = 1, alpha = 1 }) {
    const pen = this.pen;
    pen.save();
    Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width, globalAlpha: alpha });
    if (fill) pen.fill(path);
    if (stroke) pen.stroke(path);
    pen.restore();
  }

  shapes(vehicles, shape, radiusOf) {
    const path = new Path2D();
    for (const vehicle of vehicles) {
      const [[px, py], r] = [this.toScreen(vehicle.x, vehicle.y), radiusOf(vehicle)];
      const visible = px > -2 * r && py > -2 * r && px < this.width + 2 * r && py < this.height + 2 * r;
      if (visible) addShape(path, shape, px, py, r);
    }
    return path;
  }

  links(senders) {
    const path = new Path2D();
    for (const { x, y, peer, role, cell } of senders) {
      const end = role === "v2i" ? this.view.run.cells_m[cell] : peer?.onMap && [peer.x, peer.y];
      if (!end) continue;
      path.moveTo(...this.toScreen(x, y));
      path.lineTo(...this.toScreen(...end));
    }
    return path;
  }

  drawDiscs() {
    const users = this.shown.filter((vehicle) => vehicle.radius_m > 0);
    const discs = this.shapes(users, "circle", (user) => user.radius_m * this.camera.scale);
    this.paint(discs, { fill: PALETTE.disc.colour, alpha: 0.12 }); // one path: overlaps get no darker
    this.paint(discs, { stroke: PALETTE.disc.colour, alpha: users.length > 60 ? 0.2 : 0.5 });
  }

  drawLinks() {
    for (const state of [null, ...STATE_ORDER.slice(WITHOUT_RESOURCE.length)]) {
      const senders = (role) => this.shown.filter((each) => each.state === state && each.role === role);
      const sends = state !== null; // without the table allocations, only the pairs are known
      const stroke = sends ? PALETTE.states[state].colour : "#888888";
      if (LAYERS.v2v) this.paint(this.links(senders("v2v_tx")), { stroke, width: sends ? 2 : 0.8 });
      if (LAYERS.v2i && sends) this.paint(this.links(senders("v2i")), { stroke, width: 0.7, alpha: 0.55 });
    }
  }

  drawVehicles() {
    // Smaller in a crowd, and never smaller than a car.
    const crowd = clamp((600 / (this.shown.length + 1)) ** 0.25, 0.4, 1.3);
    const closeness = (this.camera.scale / this.wholeMap().scale) ** 0.35;
    const size = clamp(Math.max(3.2 * crowd * closeness, 1.3 * this.camera.scale), 1.4, 8);
    const draw = (vehicles, fill, radius, stroke) => {
      const v2i = vehicles.filter((each) => each.role === "v2i");
      this.paint(this.shapes(v2i, PALETTE.v2i_frame, () => V2I_FRAME_RATIO * radius), { fill: PALETTE.ink });
      this.paint(this.shapes(vehicles, "circle", () => radius), { fill, stroke, width: 0.5 });
    };
    for (const role of [...PALETTE.role_names].reverse()) {
      const vehicles = this.shown.filter((each) => !each.state && !each.collision && each.role === role);
      const radius = (has(this.view.run, "cellular") ? 0.7 : 0.9) * size;
      draw(vehicles, PALETTE.roles[role].colour, radius, role === "none" && "#555555");
    }
    for (const collision of COLLISIONS) {
      const vehicles = this.shown.filter((each) => each.collision === collision);
      draw(vehicles, PALETTE.collisions[collision].colour, (collision === "near" ? 1.25 : 0.9) * size, "white");
    }
    for (const state of STATE_ORDER) {
      const vehicles = this.shown.filter((each) => each.state === state);
      const waits = WITHOUT_RESOURCE.includes(state);
      draw(vehicles, STATES[state].colour, (waits ? 0.85 : 1.15) * size, waits ? "#555555" : "white");
    }
  }

  drawRoadsideUnits() {
    const units = this.view.run.roadside;
    for (const [id, x, y] of units) {
      const [[px, py], path] = [this.toScreen(x, y), new Path2D()];
      addShape(path, PALETTE.roadside_shape, px, py, 8);
      this.paint(path, { fill: PALETTE.roadside.colour, stroke: "white", width: 1.5 });
      if (units.length <= 100) this.label(id, px + 9, py - 5);
    }
  }

  drawBaseStations() {
    const { run, cell: chosen } = this.view;
    const many = run.cells_m.length > 1;
    run.cells_m.forEach(([x, y], cell) => {
      const [[px, py], path] = [this.toScreen(x, y), new Path2D()];
      addShape(path, PALETTE.station_shape, px, py, many && cell === chosen ? 13 : run.cells_m.length > 12 ? 6.5 : 9);
      this.paint(path, { fill: PALETTE.base_station.colour, stroke: "white", width: 1.5 });
      if (many && (run.cells_m.length <= 100 || cell === chosen)) {
        this.label(cell === chosen ? `cell ${cell}` : cell, px + (cell === chosen ? 12 : 7), py - 5);
      }
    });
  }

  /** Rings around the picked vehicle, and around the users of the resource under the pointer. */
  drawMarks() {
    const { picked, pointedAt } = this.view;
    const marked = [picked, ...pointedAt.map((pair) => pair.vehicle)].filter((each) => each?.onMap);
    const path = this.shapes(marked, "circle", () => 11);
    path.addPath(this.links(marked));
    this.paint(path, { stroke: "white", width: 4.5, alpha: 0.8 });
    this.paint(path, { stroke: PALETTE.ink, width: 2 });
    for (const vehicle of marked) {
      const [px, py] = this.toScreen(vehicle.x, vehicle.y);
      this.label(vehicle.id, px + 14, py + 14);
    }
  }

  drawScale() {
    const most_m = 110 / this.camera.scale;
    const decade = 10 ** Math.floor(Math.log10(most_m));
    const length_m = [5, 2, 1].find((digit) => digit * decade <= most_m) * decade;
    const path = new Path2D();
    path.rect(10, this.height - 10, length_m * this.camera.scale, 2);
    this.paint(path, { fill: PALETTE.ink });
    this.label(length_m < 1000 ? `${length_m} m` : `${length_m / 1000} km`, 10, this.height - 15);
  }

  label(text, px, py) {
    Object.assign(this.pen, { strokeStyle: "white", lineWidth: 3, fillStyle: PALETTE.ink });
    this.pen.strokeText(text, px, py);
    this.pen.fillText(text, px, py);
  }
}
