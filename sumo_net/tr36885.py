"""The urban grid and the freeway of 3GPP TR 36.885, Annex A.1.2."""

import os
import random
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from pathlib import Path

from sumo_net import limits
from sumo_net.drop import ORDINARY_GAP_M, VEHICLE_LENGTH_M, capacity, drop
from sumo_net.files import STEP_S, Draft, building, draft, element, shape
from sumo_net.roads import Roads, route_id, write_network, write_turns

BLOCK_M = (433.0, 250.0)  # between street centres
SIDEWALK_M = 3.0
HEADWAY_S = 2.5

# The TR's vehicles never slow down. These keep their lane, follow as closely as SUMO can, and
# regain their speed at once after a merge.
STEADY_GAP_M = 0.5
STEADY_DRIVER = {
    "minGap": STEADY_GAP_M,
    "tau": STEP_S,
    "sigma": 0,
    "speedDev": 0,
    "accel": 1000,
    "decel": 1000,
    "emergencyDecel": 1000,
    "lcStrategic": -1,
    "lcCooperative": -1,
    "lcSpeedGain": 0,
    "lcKeepRight": 0,
}
# Streams cross and merge without right of way, so vehicles do pass through one another.
STEADY_OPTIONS = {
    "collision.action": "none",
    "emergencydecel.warning-threshold": 1000,
    "time-to-teleport": -1,
}
GENTLE_BRAKING_MPS2 = 2.0
# Share of a lane's capacity beyond which merges in the grid cost more than 5 % of the speed.
MAX_GRID_LOAD = 0.8


def urban(
    out: str | os.PathLike[str],
    *,
    speed_kmh: float = 15.0,
    vehicles_per_km: float | None = None,
    blocks: tuple[int, int] = (3, 3),
    duration_s: float = 3600.0,
    traffic_lights: bool = False,
    seed: int = 0,
    force: bool = False,
) -> Path:
    """Write the urban grid of TR 36.885 A.1.2 into `out`; return the path of urban.sumocfg.

    Args:
        speed_kmh: The nominal speed; with traffic lights, the speed limit.
        vehicles_per_km: Per km of road, over its four lanes. None: 2.5 s apart in each lane.
        blocks: Junctions across and up. Half a block lies beyond the outer ones.
        duration_s: The configuration's end. Nothing else depends on it.
        traffic_lights: Signals and SUMO's ordinary drivers, in place of steady flow.
        seed: Seeds the drop and, through the configuration, SUMO's choice of turns.
        force: Overwrite the scenario's files if they exist.

    Raises:
        ParameterError: A value is out of range, the vehicles do not fit, or a file exists.
    """
    limits.check_blocks(blocks)
    xs_m, ys_m = (_street_lines(n, block_m) for n, block_m in zip(blocks, BLOCK_M, strict=True))
    roads = _grid(xs_m, ys_m)
    with draft(out, "urban", force=force) as files:
        buildings = _buildings(xs_m, ys_m, setback_m=roads.half_width_m + SIDEWALK_M)
        files.write(files.buildings, "additional", buildings)
        _build(
            files,
            roads,
            speed_kmh=speed_kmh,
            vehicles_per_km=vehicles_per_km,
            duration_s=duration_s,
            seed=seed,
            traffic_lights=traffic_lights,
            max_load=1.0 if traffic_lights else MAX_GRID_LOAD,
            additional=[files.buildings],
        )
    return Path(out) / files.config


def freeway(
    out: str | os.PathLike[str],
    *,
    speed_kmh: float = 70.0,
    vehicles_per_km: float | None = None,
    length_m: float = 2000.0,
    duration_s: float = 3600.0,
    seed: int = 0,
    force: bool = False,
) -> Path:
    """Write the freeway of TR 36.885 A.1.2 into `out`; return the path of freeway.sumocfg.

    Three 4 m lanes each way run along x, from 0 to `length_m`, with a U-turn at each end.
    `vehicles_per_km` counts all six lanes; the other arguments are those of `urban`.
    """
    limits.check_numbers(length_m=length_m)
    roads = Roads(
        nodes={"west": (0.0, 0.0), "east": (float(length_m), 0.0)},
        neighbours={"west": ["east"], "east": ["west"]},
        lanes_per_direction=3,
        lane_width_m=4.0,
    )
    with draft(out, "freeway", force=force) as files:
        _build(
            files,
            roads,
            speed_kmh=speed_kmh,
            vehicles_per_km=vehicles_per_km,
            duration_s=duration_s,
            seed=seed,
        )
    return Path(out) / files.config


def _street_lines(junctions: int, block_m: float) -> list[float]:
    """Along one axis: the map's rim, each street's centre, and the other rim."""
    return [0.0, *((i + 0.5) * block_m for i in range(junctions)), junctions * block_m]


def _grid(xs_m: Sequence[float], ys_m: Sequence[float]) -> Roads:
    """Node x2y1 is on the second street from the west and the first from the south."""
    across, up = range(len(xs_m)), range(len(ys_m))
    streets = [[(i, j) for i in across] for j in up[1:-1]]
    streets += [[(i, j) for j in up] for i in across[1:-1]]
    names = {(i, j): f"x{i}y{j}" for street in streets for i, j in street}
    neighbours: dict[str, list[str]] = {name: [] for name in names.values()}
    for a, b in (pair for street in streets for pair in pairwise(street)):
        neighbours[names[a]].append(names[b])
        neighbours[names[b]].append(names[a])
    nodes = {name: (xs_m[i], ys_m[j]) for (i, j), name in names.items()}
    return Roads(nodes, neighbours, lanes_per_direction=2, lane_width_m=3.5)


def _buildings(xs_m: Sequence[float], ys_m: Sequence[float], *, setback_m: float) -> Iterator[str]:
    def spans(lines_m: Sequence[float]) -> list[tuple[float, float]]:
        rim_m = lines_m[-1]
        return [
            (low + setback_m if low > 0 else low, high - setback_m if high < rim_m else high)
            for low, high in pairwise(lines_m)
        ]

    for (i, (x0, x1)), (j, (y0, y1)) in product(enumerate(spans(xs_m)), enumerate(spans(ys_m))):
        outline = shape([(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)])
        yield building(f"block-x{i}y{j}", outline)


def _build(
    files: Draft,
    roads: Roads,
    *,
    speed_kmh: float,
    vehicles_per_km: float | None,
    duration_s: float,
    seed: int,
    traffic_lights: bool = False,
    max_load: float = 1.0,
    additional: Sequence[str] = (),
) -> None:
    """Write the network, the vehicles, their turns and the configuration."""
    limits.check_numbers(speed_kmh=speed_kmh, duration_s=duration_s)
    limits.check_seed(seed)
    speed_mps = speed_kmh / 3.6
    if vehicles_per_km is None:
        vehicles_per_km = 2 * roads.lanes_per_direction * 1000 / (HEADWAY_S * speed_mps)
        asked = f"{HEADWAY_S} s apart (vehicles_per_km = {vehicles_per_km:.0f})"
    else:
        limits.check_numbers(vehicles_per_km=vehicles_per_km)
        asked = f"vehicles_per_km = {vehicles_per_km:g}"
    count = limits.vehicle_count(vehicles_per_km, roads.length_m)

    length_of = write_network(files, roads, speed_mps=speed_mps, traffic_lights=traffic_lights)
    lanes = list(product(roads.edges, range(roads.lanes_per_direction)))
    lengths_m = [length_of[f"{edge.id}_{lane}"] for edge, lane in lanes]

    gap_m = ORDINARY_GAP_M if traffic_lights else STEADY_GAP_M + STEP_S * speed_mps
    spacing_m = VEHICLE_LENGTH_M + gap_m + 0.01  # positions are written to the centimetre
    room = int(max_load * capacity(lengths_m, spacing_m))
    asked += f" at speed_kmh = {speed_kmh:g}"
    limits.check_room(asked, count, room=room, road_m=roads.length_m)

    def vehicles() -> Iterator[str]:
        driver = {} if traffic_lights else STEADY_DRIVER
        yield element("vType", id="car", length=VEHICLE_LENGTH_M, maxSpeed=100, **driver)
        routes = {edge: route_id(edge, next(iter(roads.turns(edge)))) for edge in roads.edges}
        places = drop(lengths_m, count, spacing_m, random.Random(int(seed)))
        for number, (index, position_m) in enumerate(places):
            edge, lane = lanes[index]
            yield element(
                "vehicle",
                id=f"v{number}",
                type="car",
                route=routes[edge],  # the edge's rerouter draws afresh at departure
                depart=0,
                departLane=lane,
                departPos=f"{position_m:.2f}",
                **_start(speed_mps, lengths_m[index] - position_m, traffic_lights),
            )

    files.write(files.routes, "routes", vehicles())
    write_turns(files, roads)
    files.write_config(
        additional=[files.turns, *additional],
        duration_s=duration_s,
        seed=seed,
        options={} if traffic_lights else STEADY_OPTIONS,
    )


def _start(speed_mps: float, to_junction_m: float, traffic_lights: bool) -> dict[str, object]:
    """How fast a vehicle is at time 0, and what SUMO checks before it lets it in."""
    if not traffic_lights:
        return {"departSpeed": "speedLimit", "insertionChecks": "none"}
    # The turn is drawn after the start, and may be from the other lane: all must be able to stop.
    can_stop = to_junction_m > speed_mps**2 / (2 * GENTLE_BRAKING_MPS2)
    return {"departSpeed": "max" if can_stop else 0, "insertionChecks": "leaderGap junction"}
