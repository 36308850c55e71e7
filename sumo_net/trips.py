"""Random trips on any network, which hold a chosen number of vehicles from the first step.

A real map is no closed loop: one-way roads run off its rim. So vehicles come and go. More trips
are offered than are needed, and SUMO's cap on vehicles lets one in for each that has arrived.
"""

import math
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sumolib
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from sumo_net import limits
from sumo_net.drop import ORDINARY_GAP_M, VEHICLE_LENGTH_M, capacity, drop
from sumo_net.files import Draft, element

Edge = Any  # sumolib has no type annotations
CAR = "passenger"
ROUTES_RANGE = (300, 5000)  # one route for each edge, within these bounds
# Where the map cuts a main road, this much more of it is taken to lie beyond.
MAIN_ROADS = ("highway.motorway", "highway.trunk", "highway.primary", "highway.secondary")
BEYOND_RIM_M = 2000.0
# Drivers misjudge each road's time by up to this factor, which spreads them over parallel streets.
DETOUR_FACTOR = 2.0
# Trips offered for each that ends in free flow; the rest are dropped after a short wait.
OVERSUPPLY = 4.0
MAX_WAIT_S = 2.0
SPACING_M = VEHICLE_LENGTH_M + ORDINARY_GAP_M + 0.01
# Beyond this share of a standing queue's density, there are too few gaps to enter by.
MAX_LOAD = 0.5


def write_trips(files: Draft, *, vehicles_per_km: float, seed: int) -> dict[str, object]:
    """Write the route file for the draft's network; return the SUMO options that go with it."""
    network = sumolib.net.readNet(str(files.folder / files.network))
    edges = [edge for edge in network.getEdges() if edge.allows(CAR)]
    road_m = _road_length_m(edges)
    count = limits.vehicle_count(vehicles_per_km, road_m)

    time_s = np.array([edge.getLength() / edge.getSpeed() for edge in edges])
    routes = _routes(edges, time_s, np.random.default_rng(seed))
    passing = defaultdict(list)
    for number, route in enumerate(routes):
        for stage, index in enumerate(route):
            passing[index].append((number, stage))
    lanes = [(i, lane) for i in sorted(passing) for lane in edges[i].getLanes() if lane.allows(CAR)]
    lengths_m = [lane.getLength() for _, lane in lanes]
    room = int(MAX_LOAD * capacity(lengths_m, SPACING_M))
    limits.check_room(f"vehicles_per_km = {vehicles_per_km:g}", count, room=room, road_m=road_m)

    def edge_ids(route: Sequence[int]) -> str:
        return " ".join(edges[i].getID() for i in route)

    def items() -> Iterator[str]:
        yield element("vType", id="car", vClass=CAR)
        for n, route in enumerate(routes):
            yield element("route", id=f"r{n}", edges=edge_ids(route))
        pool = (element("route", refId=f"r{n}", probability=1) for n in range(len(routes)))
        yield element("routeDistribution", pool, id="trips")
        start = {"type": "car", "departSpeed": "max"}
        # The first vehicles are already on their way.
        rng = random.Random(int(seed))
        for n, (place, position_m) in enumerate(drop(lengths_m, count, SPACING_M, rng)):
            index, lane = lanes[place]
            number, stage = rng.choice(passing[index])
            yield element(
                "vehicle",
                [element("route", edges=edge_ids(routes[number][stage:]))],
                id=f"v{n}",
                depart=0,
                departLane=lane.getIndex(),
                departPos=f"{position_m:.2f}",
                **start,
            )
        trip_s = np.mean([time_s[route].sum() for route in routes])
        yield element(
            "flow",
            id="trip",
            route="trips",
            begin=0,
            end=f"{limits.RANGES['duration_s'][1]:.0f}",
            period=f"{min(max(trip_s / (OVERSUPPLY * count), 0.001), MAX_WAIT_S):.3f}",
            departLane="best",
            departPos="base",
            **start,
        )

    files.write(files.routes, "routes", items())
    return {
        "max-num-vehicles": count,
        "max-depart-delay": MAX_WAIT_S,
        # With a fixed count, a bottleneck that nobody avoids ends up holding every vehicle.
        "device.rerouting.probability": 1,
        "device.rerouting.period": 60,
        "device.rerouting.adaptation-interval": 2,
        "device.rerouting.adaptation-steps": 30,
        "ignore-junction-blocker": 20,
        "time-to-teleport": 120,
    }


def _road_length_m(edges: Sequence[Edge]) -> float:
    """The two directions of a two-way road count as one road."""
    ends = {(edge.getFromNode(), edge.getToNode()) for edge in edges}
    return math.fsum(
        edge.getLength() / (2 if (edge.getToNode(), edge.getFromNode()) in ends else 1)
        for edge in edges
    )


def _routes(
    edges: Sequence[Edge], time_s: NDArray[np.float64], rng: np.random.Generator
) -> list[list[int]]:
    """Quickest ways between random edges, as indices. Every metre of lane is as likely an end."""
    index = {edge: i for i, edge in enumerate(edges)}
    links = [(index[edge], index[to]) for edge in edges for to in edge.getAllowedOutgoing(CAR)]
    onward = [(a, b) for a, b in links if edges[b].getToNode() != edges[a].getFromNode()]
    origin_weight = _end_weights(edges, continuing={b for _, b in onward})
    goal_weight = _end_weights(edges, continuing={a for a, _ in onward})
    tails, heads = np.array(links, dtype=np.int32).reshape(-1, 2).T
    graph = csr_array((np.ones(len(links)), (tails, heads)), shape=(len(edges),) * 2)

    routes = []
    wanted = int(np.clip(len(edges), *ROUTES_RANGE))
    for origin in rng.choice(len(edges), wanted, p=origin_weight / origin_weight.sum()):
        graph.data = time_s[graph.indices] * rng.uniform(1, DETOUR_FACTOR, graph.nnz)
        cost_s, before = dijkstra(graph, indices=origin, return_predecessors=True)
        weight = goal_weight * np.isfinite(cost_s)
        route = [int(rng.choice(len(edges), p=weight / weight.sum()))]
        while route[-1] != origin:
            route.append(int(before[route[-1]]))
        routes.append(route[::-1])
    return routes


def _end_weights(edges: Sequence[Edge], *, continuing: set[int]) -> NDArray[np.float64]:
    """Metres of lane on each edge, with what lies beyond the rim where a main road ends."""
    is_cut = [
        i not in continuing and edge.getType().startswith(MAIN_ROADS)
        for i, edge in enumerate(edges)
    ]
    length_m = np.array([edge.getLength() for edge in edges]) + BEYOND_RIM_M * np.array(is_cut)
    return length_m * np.array([edge.getLaneNumber() for edge in edges])
