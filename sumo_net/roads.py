"""Straight two-way roads on which traffic circulates for ever: what grid and freeway share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree import ElementTree

from sumo_net.files import Draft, Point, element, parse_shape, shape

STRAIGHT_PROBABILITY = 0.5
TURN_PROBABILITY = 0.25  # left, and right
# One approach has green at a time, so that nobody waits inside a junction and locks it.
SIGNAL_OPTIONS = {"tls.layout": "incoming", "tls.allred.time": 2}


class Edge(NamedTuple):
    """One direction of the road between two nodes."""

    start: str
    end: str

    @property
    def id(self) -> str:
        return f"{self.start}-{self.end}"


@dataclass(frozen=True)
class Roads:
    """A plan in which every node is a crossing of two roads, or a road's end with a U-turn."""

    nodes: dict[str, Point]
    neighbours: dict[str, list[str]]
    lanes_per_direction: int
    lane_width_m: float

    @property
    def edges(self) -> list[Edge]:
        return [Edge(start, end) for start, ends in self.neighbours.items() for end in ends]

    @property
    def length_m(self) -> float:
        """Length of road, along the centre lines."""
        return sum(math.dist(self.nodes[a], self.nodes[b]) for a, b in self.edges) / 2

    @property
    def half_width_m(self) -> float:
        return self.lanes_per_direction * self.lane_width_m

    def is_end(self, node: str) -> bool:
        return len(self.neighbours[node]) == 1

    def heading(self, edge: Edge) -> Point:
        (x0, y0), (x1, y1) = self.nodes[edge.start], self.nodes[edge.end]
        length_m = math.hypot(x1 - x0, y1 - y0)
        return (x1 - x0) / length_m, (y1 - y0) / length_m

    def turns(self, edge: Edge) -> dict[Edge, float]:
        """The edges that may follow, with their probabilities (TR 36.885 A.1.2).

        Every edge is entered as often as it is left, so an even density stays even.
        """
        if self.is_end(edge.end):
            return {Edge(edge.end, edge.start): 1.0}
        onward = [Edge(edge.end, node) for node in self.neighbours[edge.end] if node != edge.start]
        return {
            to: STRAIGHT_PROBABILITY if self.heading(to) == self.heading(edge) else TURN_PROBABILITY
            for to in onward
        }


def write_network(
    files: Draft, roads: Roads, *, speed_mps: float, traffic_lights: bool
) -> dict[str, float]:
    """Write the network, and return each lane's length [m] by its id."""
    lanes = {"numLanes": roads.lanes_per_direction, "width": roads.lane_width_m, "speed": speed_mps}
    edges = (element("edge", id=e.id, from_=e.start, to=e.end, **lanes) for e in roads.edges)
    files.write("nodes.xml", "nodes", _nodes(roads, traffic_lights))
    files.write("edges.xml", "edges", edges)
    files.write("connections.xml", "connections", _connections(roads, traffic_lights))
    options = {
        "node-files": "nodes.xml",
        "edge-files": "edges.xml",
        "connection-files": "connections.xml",
        "offset.disable-normalization": "true",
        "junctions.internal-link-detail": 9,
        "precision": 4,
        **(SIGNAL_OPTIONS if traffic_lights else {"junctions.limit-turn-speed": -1}),
    }
    files.convert("netconvert", files.network, options)

    # netconvert gives the lanes of a U-turn their mean length, which would make vehicles
    # race round the outer lane and crawl round the inner one.
    network = ElementTree.parse(files.folder / files.network)
    u_turns = {c.get("via") for c in network.iter("connection") if c.get("dir") == "t"}
    for lane in network.iter("lane"):
        if lane.get("id") in u_turns:
            points = parse_shape(lane.attrib["shape"])
            lane.set("length", f"{sum(map(math.dist, points, points[1:])):.4f}")
    network.write(files.folder / files.network, encoding="UTF-8", xml_declaration=True)
    return {lane.attrib["id"]: float(lane.attrib["length"]) for lane in network.iter("lane")}


def write_turns(files: Draft, roads: Roads) -> None:
    """A rerouter on each edge draws the next one, so no file grows with the duration."""

    def items() -> Iterator[str]:
        for edge in roads.edges:
            choices = []
            for to, probability in roads.turns(edge).items():
                yield element("route", id=route_id(edge, to), edges=f"{edge.id} {to.id}")
                choices.append(
                    element("routeProbReroute", id=route_id(edge, to), probability=probability)
                )
            always = element("interval", choices)
            yield element("rerouter", [always], id=f"turn-{edge.id}", edges=edge.id)

    files.write(files.turns, "additional", items())


def route_id(edge: Edge, to: Edge) -> str:
    return f"{edge.id}-{to.end}"


def _nodes(roads: Roads, traffic_lights: bool) -> Iterator[str]:
    for node, (x_m, y_m) in roads.nodes.items():
        if roads.is_end(node):
            # The turning place lies within the road's length, so no vehicle leaves the map.
            edge, half_m = Edge(roads.neighbours[node][0], node), roads.half_width_m
            corners = [(0, half_m), (half_m, half_m), (half_m, -half_m), (0, -half_m)]
            outline = shape(_at_end(roads, edge, *corner) for corner in corners)
            kind = "priority" if traffic_lights else "unregulated"
            yield element("node", id=node, x=x_m, y=y_m, type=kind, shape=outline)
        else:
            kind = "traffic_light" if traffic_lights else "unregulated"
            yield element("node", id=node, x=x_m, y=y_m, type=kind)


def _connections(roads: Roads, traffic_lights: bool) -> Iterator[str]:
    """Each lane leads into the same lane.

    In steady flow every lane makes every turn, so that nobody has to change lanes. Ordinary
    drivers would block one another that way: they turn right from the kerb, left from the middle.
    """
    lanes = range(roads.lanes_per_direction)
    for edge in roads.edges:
        for to in roads.turns(edge):
            (dx0, dy0), (dx1, dy1) = roads.heading(edge), roads.heading(to)
            leftward = dx0 * dy1 - dy0 * dx1
            turning_lane = lanes[-1:] if leftward > 0 else lanes[:1]
            for lane in turning_lane if traffic_lights and leftward else lanes:
                path = _u_turn(roads, edge, lane) if roads.is_end(edge.end) else {}
                yield element(
                    "connection", from_=edge.id, to=to.id, fromLane=lane, toLane=lane, **path
                )


def _u_turn(roads: Roads, edge: Edge, lane: int) -> dict[str, object]:
    """A half circle, on which only emergency vehicles may change lanes."""
    radius_m = roads.half_width_m - (lane + 0.5) * roads.lane_width_m
    angles = (math.radians(degrees) for degrees in range(0, 181, 15))
    points = [_at_end(roads, edge, radius_m * math.sin(a), radius_m * math.cos(a)) for a in angles]
    return {"shape": shape(points), "changeLeft": "emergency", "changeRight": "emergency"}


def _at_end(roads: Roads, edge: Edge, ahead_m: float, right_m: float) -> Point:
    """A point measured from the centre of the U-turn at the edge's end."""
    (x_m, y_m), (dx, dy) = roads.nodes[edge.end], roads.heading(edge)
    ahead_m -= roads.half_width_m
    return x_m + ahead_m * dx + right_m * dy, y_m + ahead_m * dy - right_m * dx
