"""ns-2 movement files, as setdest, BonnMotion and SUMO's traceExporter write them.

`set X_` puts a node somewhere. `setdest x y speed` starts it in a straight line from where it is.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from twin.errors import ParameterError
from twin.traffic.clock import seconds_to_us
from twin.traffic.traces.fleet import Fleet
from twin.traffic.traces.samples import Sample, Trace, is_number
from twin.traffic.traces.text import lines_of
from twin.traffic.traces.timing import DEFAULT_STEP_US

if TYPE_CHECKING:
    from twin.config.settings import Scenario

_COMMAND = re.compile(
    r"""\s*(?:\$\w+\s+at\s+(?P<time>\S+)\s+["{]?\s*)?
    \\?\$(?:\w+\((?P<index>[^)]+)\)|(?P<name>\w+))\s+
    (?:setdest|set\s+(?P<axis>[XYZ])_)\s(?P<values>[^"};#]*)""",
    re.VERBOSE,
)


class _Command(NamedTuple):
    time_us: int | None  # None: before the start
    node: str
    axis: int | None  # that is set; None for setdest
    values: list[float]


@dataclass
class _Node:
    """On its way from `start` to `goal`, which it left at `since_us`."""

    start: list[float] = field(default_factory=lambda: [math.nan, math.nan, 0.0])
    goal: list[float] | None = None
    since_us: int = 0
    speed_mps: float = 0.0

    def arrival_us(self) -> int:
        if not self.goal or self.speed_mps <= 0:
            return self.since_us
        return self.since_us + seconds_to_us(math.dist(self.start, self.goal) / self.speed_mps)

    def state(self, time_us: int) -> tuple[list[float], float, float]:
        """Position, speed and heading."""
        start, goal, arrival_us = self.start, self.goal, self.arrival_us()
        if not goal or self.speed_mps <= 0:
            return start, 0.0, 0.0
        if time_us >= arrival_us:
            return goal, 0.0, 0.0
        share = (time_us - self.since_us) / (arrival_us - self.since_us)
        angle_deg = math.degrees(math.atan2(goal[0] - start[0], goal[1] - start[1]))
        place = [a + share * (b - a) for a, b in zip(start, goal, strict=True)]
        return place, self.speed_mps, angle_deg

    def obey(self, command: _Command) -> None:
        time_us = command.time_us or 0
        self.start, self.goal, self.since_us = list(self.state(time_us)[0]), None, time_us
        if command.axis is not None:
            self.start[command.axis] = command.values[0]
        else:
            *goal, self.speed_mps = command.values  # BonnMotion may add a height
            self.goal = [*goal, self.start[2]][:3]


def open_ns2(path: Path, wanted: "Scenario", fleet: Fleet) -> Trace:
    """In ns-2 every node is there from time 0 to the end.

    traceExporter's stand for vehicles that depart and arrive. It places a node, sends it at once to
    that same place, and then gives it a command at each step until it arrives.
    """
    places: dict[str, _Node] = {}
    spans_us: dict[str, list[int]] = {}  # a node's first command, and its last two
    is_ordered, is_exported, has_heights = True, True, False
    last_us, placed = 0, ""
    for command in _commands(path):
        time_us, name, axis, values = command
        node = places.setdefault(name, _Node())
        has_heights |= (axis == 2 and values[0] != 0) or len(values) == 4
        if time_us is None:
            node.obey(command)
            placed = name
            continue
        if name not in spans_us:
            is_exported &= placed == name and values[:2] == node.start[:2]
        span_us = spans_us.setdefault(name, [time_us] * 3)
        span_us[1:] = span_us[2], time_us
        is_ordered &= time_us >= last_us
        last_us, placed = time_us, ""
    is_exported &= is_ordered and spans_us.keys() == places.keys()

    def timed() -> Iterable[_Command]:
        return (command for command in _commands(path) if command.time_us is not None)

    held = None if is_ordered else sorted(timed(), key=lambda command: command.time_us or 0)
    step_us = seconds_to_us(wanted.trace_step_s) if wanted.trace_step_s else DEFAULT_STEP_US
    begin_us = min(span[0] for span in spans_us.values()) if is_exported and spans_us else 0
    # Nodes stay where they have stopped, so a duration can outlast the commands.
    wanted_us = 0 if is_exported else seconds_to_us(wanted.warmup_s + (wanted.duration_s or 0))

    def has_arrived(name: str, node: _Node, time_us: int) -> bool:
        first_us, before_us, last_us = spans_us[name]
        # Lane changes leave a node a little behind, which a slow one would take long to make up.
        step_over = before_us > first_us and time_us > 2 * last_us - before_us
        return time_us > last_us and (step_over or time_us > node.arrival_us())

    def samples() -> Iterator[Sample]:
        nodes = {} if is_exported else {name: _Node(node.start) for name, node in places.items()}
        commands = iter(held or timed())
        command, time_us = next(commands, None), begin_us
        while True:
            while command and (command.time_us or 0) <= time_us:
                nodes.setdefault(command.node, _Node(places[command.node].start)).obey(command)
                command = next(commands, None)
            if is_exported:
                nodes = {n: node for n, node in nodes.items() if not has_arrived(n, node, time_us)}
            if not command and time_us > max(begin_us, wanted_us):
                ends_us = (time_us if is_exported else n.arrival_us() for n in nodes.values())
                if all(time_us > end_us for end_us in ends_us):
                    return
            yield Sample(time_us)
            for name, node in nodes.items():
                if math.isnan(node.start[0] + node.start[1]):
                    if node.goal or name not in spans_us:
                        raise ParameterError(f"{path}: node {name} has no place: set its X_ and Y_")
                elif not fleet.is_person(name, ""):
                    (x, y, z), speed_mps, angle_deg = node.state(time_us)
                    z_m = z if has_heights else math.nan
                    yield Sample(time_us, name, x, y, z_m, speed_mps, angle_deg)
            time_us += step_us

    return Trace(path, samples, simulated=True)


def _commands(path: Path) -> Iterator[_Command]:
    for number, line in enumerate(lines_of(path), 1):
        if found := _COMMAND.match(line):
            time, axis, values = found["time"], found["axis"], found["values"].split()
            name = found["index"] or found["name"]
            is_plain = all(map(is_number, [time or 0, *values])) and "$" not in name
            if not is_plain or len(values) not in ((1,) if axis else (3, 4)):
                raise ParameterError(
                    f"{path}, line {number}: {line.strip()!r} is no plain ns-2 movement. Write "
                    "finite numbers, as in `setdest 120.5 80.0 13.9`: the twin runs no Tcl"
                )
            time_us = seconds_to_us(float(time or 0)) if time or not axis else None
            yield _Command(time_us, name, "XYZ".find(axis) if axis else None, [*map(float, values)])
        elif "setdest" in line.partition("#")[0]:
            raise ParameterError(
                f"{path}, line {number}: {line.strip()!r} cannot be read. Write it as "
                '`$ns_ at 1.0 "$node_(0) setdest 120.5 80.0 13.9"`'
            )
