// One run's map and grid, kept in step with each other.

class Panel {
  constructor(replay, place) {
    const node = document.getElementById("panel").content.firstElementChild.cloneNode(true);
    document.getElementById("panels").append(node);
    Object.assign(this, { replay, node, part: (selector) => node.querySelector(selector) });
    const pick = (vehicle) => replay.pick(vehicle?.id ?? null);
    const chooseCell = (cell) => replay.chooseCell(this, cell);
    const move = (camera) => replay.move(this, camera);
    const hover = (event, vehicle) => (vehicle ? tooltip.show(event, describeVehicle(this.run, vehicle)) : tooltip.hide());
    const point = (pairs) => {
      const view = this.map.view;
      if (view && view.pointedAt[0] !== pairs[0]) this.map.show({ ...view, pointedAt: pairs });
    };
    this.map = new StreetMap(this.part("canvas"), { pick, chooseCell, move, hover });
    this.grid = new ResourceGrid(this.part(".grid"), { pick, point });
    this.pool = new PoolGrid(this.part(".pool"), { pick, point });

    this.part(".zoom-in").onclick = () => this.map.zoom(1.6);
    this.part(".zoom-out").onclick = () => this.map.zoom(1 / 1.6);
    this.part(".fit").onclick = () => move(this.map.wholeMap());
    this.part(".cell").onchange = (event) => chooseCell(Number(event.target.value));
    const which = this.part(".which");
    fillSelect(which, RUNS.map((run) => run.name));
    which.value = place;
    which.onchange = () => {
      this.choose(RUNS[which.value]);
      replay.rewind();
    };
    this.choose(RUNS[place]);
  }

  choose(run) {
    if (run.streets !== this.run?.streets) {
      this.loadingStreets = loadStreets(run.streets);
      this.map.view = this.map.camera = null;
    }
    Object.assign(this, { run, cell: null, frame: NO_FRAME, loaded: null });
    this.times_s = run.steps.map((step) => Number((step * run.step_s).toFixed(6)));
    fillSelect(this.part(".cell"), run.cells_m.map((_, cell) => `cell ${cell}`));
    this.part(".of-cell").hidden = !has(run, "cellular");
    this.part(".of-pool").hidden = !run.pool;
    this.part(".resources").hidden = !has(run, "cellular") && !run.pool;
    this.node.classList.toggle("map-only", this.part(".resources").hidden);
  }

  /** Unpack the last frame at or before this time of the recording. Returns what shows it. */
  async load(elapsed_s) {
    const place = this.times_s.findLastIndex((time_s) => time_s <= elapsed_s);
    if (this.loaded?.place !== place) this.loaded = { place, frame: loadFrame(this.run, place) };
    const [frame, streets] = await Promise.all([this.loaded.frame, this.loadingStreets]);
    return () => Object.assign(this, { frame, streets });
  }

  /** `offset` counts cycles from the one that the frame opens with. */
  draw(offset, pickedId) {
    const { run, frame, streets } = this;
    if (!streets) return;
    const cycle = cycleOf(run, frame, clamp(frame.opening + offset, 0, frame.cycles.length - 1));
    const picked = cycle.vehicles.find((vehicle) => vehicle.id === pickedId);
    const own = cycle.pairs.filter((pair) => involves(pair, picked));
    // A V2V pair is scheduled in its transmitter's cell.
    const sender = picked?.role === "v2v_rx" ? picked.peer : picked;
    this.cell = own[0]?.cell ?? sender?.cell ?? this.cell ?? this.firstCell(cycle);
    const cell = this.cell ?? 0;
    const view = { run, streets, cycle, cell, picked, pointedAt: [] };
    this.map.show(view);
    this.part(".grid").toggleAttribute("hidden", !run.tables.includes("allocations"));
    this.grid.show(view);
    this.drawPool();
    this.part(".cell").value = cell;
    this.part(".clock").textContent = [
      cycle.time_s !== null && `${cycle.time_s.toFixed(run.subframes % 10 ? 3 : 2)} s`,
      cycle.cycle !== null && `cycle ${cycle.cycle}`,
      run.tables.includes("vehicles") && `${cycle.vehicles.length.toLocaleString("en")} vehicles`,
    ].filter(Boolean).join(" · ");
    const roads = streets.lanes.size ? "" : " The run holds no road network.";
    this.part(".thinning").textContent = run.note + roads;
    this.part(".state").textContent = describeCell(run, cycle, cell);
    this.part(".picked").replaceChildren(...describePick(view, pickedId, own));
  }

  /** It follows the map's view, as one resource is used again and again across a town. */
  drawPool() {
    const view = this.map.view;
    if (!view?.run.pool) return;
    const [sent, text] = sentInView(view.run, view.cycle, this.map);
    this.part(".pool-state").textContent = text;
    this.pool.show(view, sent);
  }

  /** The cell of the panel beside this one, or else the busiest. */
  firstCell(cycle) {
    const beside = this.replay.alike(this).find((each) => each.cell !== null)?.cell;
    if (beside < this.run.cells_m.length) return beside;
    const counts = new Map();
    for (const { cell } of cycle.pairs) counts.set(cell, (counts.get(cell) ?? 0) + 1);
    return [...counts].sort((a, b) => b[1] - a[1])[0]?.[0] ?? null;
  }
}

function describeCell(run, cycle, cell) {
  const [row, sentences] = [cycle.cells.get(cell), []];
  if (row) {
    const verdict = run.scheme === "esss" ? (row.idle ? " (idle)" : " (shared)") : "";
    const channel = row.channel === null ? "The unlicensed band" : `Channel ${row.channel}${verdict}`;
    const asked = run.has_packets ? row.asking_users : row.users;
    sentences.push(
      asked === null
        ? `${row.served_users} of ${row.users} users served; this run did not count those that asked.`
        : `${row.served_users} served of ${asked} users that asked.`,
      `${channel} is open in ${row.unlicensed_subframes} of ${run.subframes} subframes.`,
    );
  }
  if (!run.tables.includes("allocations")) sentences.push("No grid: the table allocations was not recorded.");
  else if (cycle.cycle === null) sentences.push("No cycle to show at this time.");
  return sentences.join(" ");
}

function describePick({ run, cycle, picked: vehicle }, id, pairs) {
  if (id === null) {
    const hint = element("p", "Each bar is one transmission. ",
      has(run, "cellular") ? "A diamond marks V2I, to the base station. " : "",
      run.pool ? "A white dot marks the first use of a newly selected resource. " : "",
      "Point at a resource for its users and how they fared. Click a bar or a vehicle to follow it.");
    hint.className = "muted";
    return [hint];
  }
  if (!vehicle) return [element("p", element("b", id), " is not on the road at this time.")];
  const where = (pair) => [pair.subframe, `${pair.subchannel} (${pair.band})`];
  const sent = cycle.sent.filter((each) => each.vehicle === vehicle);
  return [
    describeVehicle(run, vehicle),
    pairs.length ? pairTable(pairs, ["subframe", "subchannel"], where) : "",
    ...sent.flatMap((each) => describeSent(run, withRivals(each, cycle.sent))),
  ];
}
