// A frame of frames.py, and one SPS cycle of it, as objects.

const STATES = { ...PALETTE.states, unknown: PALETTE.unknown_state };
const WITHOUT_RESOURCE = ["quiet", "unknown", "waiting"];
const STATE_ORDER = [...WITHOUT_RESOURCE, "failed", "dedicated", "unlicensed"]; // a user shows its best
const COLLISIONS = ["clear", "far", "near"]; // a sidelink radio shows its worst
const NO_FRAME = { time_s: null, vehicles: [], cycles: [], opening: 0, cells: [], pairs: [], sent: [] };

async function loadFrame(run, place) {
  if (place < 0) return NO_FRAME;
  const frame = await unpack(run.frames[place]);
  const placed = rowsOf(frame.vehicles);
  // Without the table `vehicles`, an id has no position.
  const vehicles = frame.ids.map((id, number) => {
    const { x = null, y = null, role, cell = null, channel = null, asked } = placed[number] ?? {};
    const onMap = x !== null && y !== null;
    return { id, onMap, x: x / 10, y: y / 10, role: PALETTE.role_names[role] ?? null, cell, channel, asked };
  });
  placed.forEach((row, number) => (vehicles[number].peer = vehicles[row.peer]));
  const pairs = rowsOf(frame.pairs);
  for (const pair of pairs) {
    pair.vehicle = vehicles[pair.vehicle];
    pair.receiver = vehicles[pair.receiver];
    pair.band = pair.subchannel < run.dedicated ? "dedicated" : "unlicensed";
    pair.state = pair.active ? pair.band : "failed";
    pair.vehicle.cell ??= pair.cell;
    if (pair.receiver) pair.receiver.cell ??= pair.cell;
  }
  const sent = rowsOf(frame.sidelink);
  for (const each of sent) {
    const vehicle = (each.vehicle = vehicles[each.vehicle]);
    if (COLLISIONS.indexOf(each.collision) > COLLISIONS.indexOf(vehicle.collision)) vehicle.collision = each.collision;
  }
  return { ...frame, vehicles, pairs, sent, cycles: rowsOf(frame.cycles), cells: rowsOf(frame.cells) };
}

/** The frame's cycle at `place`. Sets each transmitter's state and disc to those of that cycle. */
function cycleOf(run, frame, place) {
  const { cycle = null, time_s = frame.time_s } = frame.cycles[place] ?? {};
  const pairs = frame.pairs.filter((pair) => pair.cycle === cycle);
  const known = cycle !== null && run.tables.includes("allocations");
  for (const vehicle of frame.vehicles) {
    vehicle.state = known && ["v2i", "v2v_tx"].includes(vehicle.role) ? stateWithoutResource(run, vehicle, place) : null;
    vehicle.radius_m = 0;
  }
  for (const { vehicle, state, radius } of pairs) {
    if (STATE_ORDER.indexOf(state) > STATE_ORDER.indexOf(vehicle.state)) vehicle.state = state;
    vehicle.radius_m = Math.max(vehicle.radius_m, radius / 10);
  }
  const cells = new Map(frame.cells.filter((row) => row.cycle === cycle).map((row) => [row.cell, row]));
  return { cycle, time_s, pairs, cells, vehicles: frame.vehicles, sent: frame.sent };
}

function stateWithoutResource(run, vehicle, place) {
  if (!run.tells_who_asked) return "unknown";
  return vehicle.asked?.[place] === "0" ? "quiet" : "waiting";
}

const involves = (pair, vehicle) => vehicle && (pair.vehicle === vehicle || pair.receiver === vehicle);
const decibels = (tenths) => `${(tenths / 10).toFixed(1).replace("-", "−")} dB`;

/** A table of pairs: the columns that `lead` gives, then SINR and outcome. */
function pairTable(pairs, heads, lead) {
  const planned = pairs.some((pair) => pair.planned !== null);
  const mcs = pairs.some((pair) => pair.mcs !== null);
  const power = pairs.some((pair) => pair.power !== null);
  const cells = (pair) => [
    ...lead(pair),
    ...(mcs ? [String(pair.mcs)] : []),
    ...(power ? [`${decibels(pair.power)}m`] : []),
    decibels(pair.sinr),
    ...(planned ? [decibels(pair.planned)] : []),
    pair.active ? "active" : "failed",
  ];
  const link = [...(mcs ? ["MCS"] : []), ...(power ? ["power"] : [])];
  return table([...heads, ...link, "SINR", ...(planned ? ["planned"] : []), "outcome"], pairs.map(cells));
}

function describeVehicle(run, vehicle) {
  const facts = [
    PALETTE.roles[vehicle.role]?.label,
    vehicle.peer && `paired with ${vehicle.peer.id}`,
    has(run, "cellular") && vehicle.cell !== null && `cell ${vehicle.cell}`,
    vehicle.channel !== null && `channel ${vehicle.channel}`,
    STATES[vehicle.state]?.label,
    PALETTE.collisions[vehicle.collision]?.label,
  ];
  return element("p", element("b", vehicle.id), ...facts.filter(Boolean).map((fact) => ` · ${fact}`));
}
