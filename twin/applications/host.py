"""Runs an application beside the radio: its clock, its timers, and its messages both ways.

It is called at the start of each step and of each SPS cycle, with all that has happened by then.
"""

import copy
import heapq
import math
from collections import Counter, deque
from collections.abc import Callable
from itertools import count
from numbers import Integral, Real
from random import Random
from typing import Any

import numpy as np
import polars as pl

from twin.applications.application import Message, Station
from twin.applications.loading import Loaded
from twin.applications.steering import Steering
from twin.config.own_code import described
from twin.engine.engine import Engine
from twin.errors import ParameterError, StoppedByUser, SumoError, TwinError
from twin.numerics.arrays import Records
from twin.numerics.units import US_PER_S
from twin.radio.air import Cycle
from twin.radio.outcomes import DELIVERED
from twin.results.tables import RECORDED
from twin.traffic import Traffic
from twin.traffic.sumo.remote import RemoteApi
from twin.users.account import CELLULAR, CHOSEN_FROM, IDS_PER_VEHICLE
from twin.users.broadcasts import POSTS, Post
from twin.users.population import Radios
from twin.users.roles import ROLES, SIDELINK, VANET

_LARGEST_FRAME_BYTES = 4000
_KEEP_US = 11_000_000  # a payload outlasts the longest lifetime of a frame


class Host:
    """The `Services` of an application, and the engine's `Guest`."""

    def __init__(self, loaded: Loaded, engine: Engine, traffic: Traffic) -> None:
        self._application, self._file = application, _ = loaded
        self._engine, self._traffic, self._ids = engine, traffic, engine.population.ids
        self._steering = Steering(lambda: traffic.sumo)
        self._delays = Random(f"delays {traffic.seed}")
        self.origin_us = self._now_us = 0
        self.running_on: dict[str, None] = {}
        self.present: dict[str, int] = {}  # their nodes
        self.marks: dict[str, str] = {}
        self.fault: TwinError | None = None  # it is not called again, and the step is finished
        self.hears_background = application.background
        self._radios: Radios | None = None
        self._events: list[tuple[int, int, Callable[..., object], tuple[Any, ...]]] = []
        self._order = count()
        self._outbox: dict[str, list[tuple[Any, int, int]]] = {}  # payload, size and time
        self._posted: Counter[int] = Counter()  # by vehicle
        self._payloads: dict[int, tuple[Any, float]] = {}  # with the time, by packet
        self._expiries: deque[tuple[int, int]] = deque()
        self._counts = dict.fromkeys(("broadcast", "refused", "received"), 0)
        self._figures: dict[str, float | None] = {}
        self._rows: list[tuple[float, str | None, str, float]] = []
        application._services, application.figures = self, {}
        application.random = Random(traffic.seed)

    def begin_step(self, radios: Radios, time_us: int) -> None:
        self._now_us = time_us
        self._guarded(self._begin_step, radios)
        self._steering.is_within_step = True

    def before_cycle(self, cycle: Cycle) -> None:
        if self._events and self._events[0][0] <= cycle.start_us:
            self._now_us = cycle.start_us
            self._guarded(self._run_events)
        if self._outbox:
            self._post(cycle)

    def hear(self, receptions: Records) -> None:
        """Take what a cycle has logged."""
        wanted = (receptions["outcome"] == DELIVERED) & (receptions["technology"] != CELLULAR)
        if not self.hears_background:
            wanted &= receptions["packet"] % IDS_PER_VEHICLE >= CHOSEN_FROM
        fields = ["time_us", "receiver", "vehicle", "packet", "distance_m"]
        for row in sorted(receptions[wanted][fields].tolist()):
            if self._ids[row[1]] in self.running_on:
                heapq.heappush(self._events, (row[0], next(self._order), self._deliver, row))

    def end(self, time_us: int) -> None:
        if self._radios is not None:
            self._now_us = time_us
            self._guarded(self._run_events)
            self._guarded(self._application.on_end)

    def figures(self) -> dict[str, Any]:
        return {"messages": dict(self._counts), **self._figures}

    def table(self) -> pl.DataFrame:
        return pl.DataFrame(self._rows, RECORDED, orient="row")

    @property
    def time_s(self) -> float:
        return (self.origin_us + self._now_us) / US_PER_S

    @property
    def sumo(self) -> Any:
        self._traffic.sumo  # noqa: B018 - a trace, or a SUMO that steps ahead, refuses here
        return RemoteApi(self._steering)

    def station(self, name: str) -> Station:
        if self._radios is None or name not in self.present:
            raise ParameterError(f"{name!r} is not on the road: ask `in self.everyone` first")
        radios, nodes, node = self._radios, self._radios.nodes, self.present[name]
        ahead_s = (self._now_us - nodes.time_us) / US_PER_S
        vx_mps, vy_mps = nodes.vx_mps.item(node), nodes.vy_mps.item(node)
        return Station(
            name,
            ROLES[radios.role[node]],
            radios.vehicle.item(node) < len(self._engine.parts.roadside.ids),
            nodes.x_m.item(node) + vx_mps * ahead_s,
            nodes.y_m.item(node) + vy_mps * ahead_s,
            vx_mps,
            vy_mps,
            math.hypot(vx_mps, vy_mps),
        )

    def broadcast(self, name: str, payload: Any, size_bytes: int) -> bool:
        if self._radios is None or name not in self.present:
            if name not in self._ids:
                raise ParameterError(f"there is no station {name!r}: use an id of self.stations")
            return False
        role, vehicle = (
            a.item(self.present[name]) for a in (self._radios.role, self._radios.vehicle)
        )
        if role not in (VANET, SIDELINK):
            raise ParameterError(
                f"{name} has the role {ROLES[role]} and cannot broadcast: use self.stations"
            )
        largest = int(self._engine.parts.sidelink.phy.capacity_bytes[-1])
        largest = _LARGEST_FRAME_BYTES if role == VANET else largest
        if not (isinstance(size_bytes, Integral) and 1 <= size_bytes <= largest):
            cure = " (a higher sidelink.mcs holds more)" * (role == SIDELINK)
            raise ParameterError(
                f"size_bytes must be a whole number from 1 to {largest}{cure}, not {size_bytes!r}"
            )
        waiting = self._outbox.setdefault(name, [])
        fits = len(waiting) + self._network(role).unsettled_posts(vehicle) < POSTS
        self._counts["broadcast" if fits else "refused"] += 1
        if fits:
            waiting.append((copy.deepcopy(payload), int(size_bytes), self._now_us))
        return fits

    def after(self, delay_s: float, call: Callable[..., object], *arguments: Any) -> None:
        if not (isinstance(delay_s, Real) and 0 <= delay_s < math.inf and callable(call)):
            raise ParameterError("a timer takes a delay of 0 s or more, and then a function")
        # Never at once: a timer that sets itself again must let the clock go on.
        due_us = self._now_us + max(round(delay_s * US_PER_S), 1)
        heapq.heappush(self._events, (due_us, next(self._order), call, arguments))

    def record(self, name: str | None, figures: dict[str, float]) -> None:
        who = None if name is None else str(name)
        self._rows += [(self.time_s, who, key, _number(key, v)) for key, v in figures.items()]

    def _network(self, role: int) -> Any:
        return self._engine.vanet if role == VANET else self._engine.sidelink

    def _guarded(self, call: Callable[..., object], *arguments: Any) -> None:
        if self.fault:
            return
        try:
            call(*arguments)
            self._figures = _checked(self._application.figures)
        except (SumoError, StoppedByUser) as error:
            self.fault = error
        except (Exception, SystemExit) as error:
            cause = described(error, self._file)
            self.fault = ParameterError(f"the application failed at {self.time_s:g} s: {cause}")
            self.fault.__cause__ = error

    def _begin_step(self, radios: Radios) -> None:
        application, earlier, before = self._application, self._radios, self.present
        self._radios = radios
        if earlier is None or not np.array_equal(earlier.vehicle, radios.vehicle):
            self.present = {self._ids[v]: node for node, v in enumerate(radios.vehicle.tolist())}
        gone = [] if before is self.present else [n for n in before if n not in self.present]
        self._steering.begin_step(gone)
        if earlier is None:
            application.on_start()
        for name in gone:
            self.marks.pop(name, None)
            self._outbox.pop(name, None)
            if name in self.running_on:
                del self.running_on[name]
                application.on_leave(name)
        for name in [] if before is self.present else [n for n in self.present if n not in before]:
            can_broadcast = radios.role[self.present[name]] in (VANET, SIDELINK)
            if can_broadcast and application.runs_on(self.station(name)):
                self.running_on[name] = None
                application.on_enter(name)
        self._run_events()
        application.on_step()

    def _run_events(self) -> None:
        while self._events and self._events[0][0] <= self._now_us:
            _, _, call, arguments = heapq.heappop(self._events)
            call(*arguments)

    def _deliver(
        self, time_us: int, receiver: int, sender: int, packet: int, distance_m: float
    ) -> None:
        if self._ids[receiver] in self.running_on:
            payload, sent_s = self._payloads.get(packet, (None, None))
            self._counts["received"] += sent_s is not None
            received_s, own = (self.origin_us + time_us) / US_PER_S, copy.deepcopy(payload)
            message = Message(self._ids[sender], own, sent_s, received_s, distance_m, packet)
            self._application.on_message(self._ids[receiver], message)

    def _post(self, cycle: Cycle) -> None:
        """Each station's messages reach its radio at a random instant of the cycle.

        At its start, all who answer one message would find the channel idle, and collide.
        """
        assert self._radios is not None
        posts: dict[int, list[Post]] = {VANET: [], SIDELINK: []}
        for name, waiting in self._outbox.items():
            node = self.present[name]
            vehicle, time_us = self._radios.vehicle.item(node), self._delays.randrange(*cycle[1:3])
            for payload, size_bytes, sent_us in waiting:
                number = self._posted[vehicle]
                self._posted[vehicle] += 1
                posts[self._radios.role.item(node)].append(
                    Post(vehicle, number, time_us, size_bytes)
                )
                packet = vehicle * IDS_PER_VEHICLE + CHOSEN_FROM + number
                self._payloads[packet] = payload, (self.origin_us + sent_us) / US_PER_S
                self._expiries.append((time_us + _KEEP_US, packet))
        self._outbox = {}
        for role, own in posts.items():
            if own:
                self._network(role).post(own)
        while self._expiries and self._expiries[0][0] < cycle.start_us:
            del self._payloads[self._expiries.popleft()[1]]


def _number(name: str, value: Any) -> float:
    if not isinstance(value, Real | np.bool_):
        raise ParameterError(f"the figure {name!r} must be a number, not {value!r}")
    return float(value)


def _checked(figures: dict[str, Any]) -> dict[str, float | None]:
    """As JSON can hold them."""
    if "messages" in figures:
        raise ParameterError("the figure 'messages' is the twin's own: give yours another name")
    numbers = {str(k): math.nan if v is None else _number(k, v) for k, v in figures.items()}
    return {name: value if math.isfinite(value) else None for name, value in numbers.items()}
