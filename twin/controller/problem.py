"""What a scheduler gets, and what it returns. The built-in ones and users' own share both."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twin.controller import evaluation
from twin.controller.instance import Ends, Instance, received_rows_mw, signals_mw
from twin.errors import ParameterError
from twin.numerics.arrays import Flags, Floats, Indices, Records
from twin.numerics.draws import name_key
from twin.numerics.jit import entry
from twin.numerics.units import SUBFRAME_S
from twin.users.queues import ENDLESS

_planned_sinr, _areas_m2 = entry(evaluation.planned_sinr), entry(evaluation.areas_m2)
_signals_mw = entry(signals_mw)


@dataclass(frozen=True)
class Allocation:
    """Pair n gives `user[n]` the subchannel `subchannel[n]` in the subframe `subframe[n]`."""

    user: ArrayLike
    subframe: ArrayLike
    subchannel: ArrayLike
    rounds: int = 0  # for the log: what it took to find
    proposals: int = 0
    gap: float | None = None  # from an exact solver: how far above it the optimum could lie
    tx_power_dbm: ArrayLike | None = None  # by pair; None leaves it to power control
    mcs: ArrayLike | None = None  # by pair; None leaves it to link adaptation

    def __post_init__(self) -> None:
        counts_fit = all(
            isinstance(count, Integral) and 0 <= int(count) < 2**31
            for count in (self.rounds, self.proposals)
        )
        if not (counts_fit and isinstance(self.gap, Real | None)):
            raise ParameterError(
                "an Allocation's rounds and proposals must be counts, and its gap a number"
            )


# An Allocation, or its pairs as (user, subframe, subchannel).
Pairs = Allocation | Iterable[Sequence[int]]
Scheduler = Callable[["Problem"], Pairs]


@dataclass(frozen=True)
class Problem:
    """One cell in one SPS cycle, as the base station knows it. Users are numbered from 0."""

    instance: Instance  # the same, in the form that kernels take
    cycle: int
    cell: int
    vehicles: Sequence[str]  # SUMO's id of each user's transmitter
    waited_cycles: Indices  # since each user, though asking, last had an active pair
    seed: int = 0  # of the run
    reports: Records = None  # of the waiting packets; read them as `queued_bytes`, `time_left_ms`
    power_control: bool = False  # whether an allocation may give `tx_power_dbm`
    mcs_table: tuple[tuple[int, float], ...] = ()  # by MCS: bytes, and the SINR of 10 % errors

    @property
    def users(self) -> int:
        return self.instance.demand.size

    @property
    def is_v2i(self) -> Flags:
        return self.instance.is_v2i.copy()

    @property
    def demand(self) -> Indices:
        """The most resources that each user may hold: S, or fewer if it has less to send."""
        return self.instance.demand.copy()

    @property
    def queued_bytes(self) -> Floats:
        """(users, places): what is left of each waiting packet, oldest first, and then zeros.

        A full buffer is one packet of infinite size.
        """
        return self._reported("left_bytes")

    @property
    def time_left_ms(self) -> Floats:
        """(users, places): from the cycle's start to those packets' deadlines; else infinite."""
        return np.where(self.queued_bytes > 0, self._reported("left_us") / 1000, np.inf)

    def _reported(self, name: str) -> Floats:
        if self.reports is None:
            return np.full((self.users, 1), np.inf)
        return np.where(self.reports["size_bytes"] == ENDLESS, np.inf, self.reports[name])

    @property
    def weight(self) -> Floats:
        """1 + scheduler.wait_weight · waited cycles. The objective takes no note of it."""
        return self.instance.weight.copy()

    @property
    def radius_m(self) -> Floats:
        return self.instance.radius_m.copy()

    @property
    def noise_mw(self) -> Floats:
        return self.instance.noise_mw.copy()

    @property
    def subframes(self) -> int:
        return self.instance.rules.subframes

    @property
    def subchannels(self) -> int:
        return self.instance.rules.subchannels

    @property
    def dedicated_subchannels(self) -> int:
        """K: subchannels below it are dedicated, the rest unlicensed."""
        return self.instance.rules.dedicated

    @property
    def users_per_resource(self) -> int:
        return self.instance.rules.users_per_resource

    @property
    def resources_per_user(self) -> int:
        return self.instance.rules.resources_per_user

    @property
    def power_mw(self) -> float:
        return self.instance.rules.power_mw

    @property
    def share_power(self) -> bool:
        """Whether a user's power is split over its subchannels in a subframe."""
        return self.instance.rules.share_power

    @property
    def sinr_threshold(self) -> float:
        """γth with the planning margin, as a ratio."""
        return self.instance.rules.threshold

    @property
    def penalty(self) -> float:
        """λ, per m²."""
        return self.instance.rules.penalty

    @property
    def unlicensed_open(self) -> Flags:
        """(users, subframes): where ESSS lets a user into the unlicensed band."""
        waited_out = np.arange(self.subframes) >= self.instance.unlicensed_from[:, None]
        return waited_out & self.instance.unlicensed_open

    def rng(self) -> np.random.Generator:
        """A new generator, seeded by the run's seed, the cycle and the cell."""
        key = name_key(self.seed, f"scheduler {self.cell} {self.cycle}")
        return np.random.default_rng(key % 2**64)

    def positions_m(self, subframe: int = 0) -> Floats:
        """(users, 2): the transmitters in a subframe."""
        tx, waiting_s = self.instance.tx, self.instance.ahead_s + subframe * SUBFRAME_S
        return np.column_stack([tx.x_m + tx.vx_mps * waiting_s, tx.y_m + tx.vy_mps * waiting_s])

    def gains(self, subframe: int, subchannel: int, senders: ArrayLike | None = None) -> Floats:
        """(senders, users): [j, i] is from j's transmitter to i's receiver. Default: all."""
        chosen = np.arange(self.users) if senders is None else np.atleast_1d(senders)
        _, resource = self.pairs([(0, subframe, subchannel)])
        users = _indices("user", chosen, self.users)
        return received_rows_mw(self.instance, users, int(resource[0])) / self.power_mw

    def own_gains(self) -> Floats:
        """(users, subframes, subchannels): each user's own link."""
        gains = _signals_mw(self.instance).transpose(2, 0, 1) / self.power_mw
        return np.broadcast_to(gains, (self.users, self.subframes, self.subchannels))

    def sinr(self, allocation: Pairs) -> Floats:
        """Each pair's SINR as planned within the cell, without power control, as a ratio."""
        return _planned_sinr(self.instance, *self.pairs(allocation))[0]

    def penalty_area_m2(self, allocation: Pairs) -> float:
        return _areas_m2(self.instance, *self.pairs(allocation))[0]

    def objective(self, allocation: Pairs) -> float:
        """The objective of equation (15): active pairs − λ · penalty area."""
        allocation = as_allocation(allocation)
        active = np.count_nonzero(self.sinr(allocation) >= self.sinr_threshold)
        return int(active) - self.penalty * self.penalty_area_m2(allocation)

    def violation(self, allocation: Pairs) -> str | None:
        """The first broken constraint in words, or None if all are kept."""
        allocation = as_allocation(allocation)
        user, resource = self.pairs(allocation)
        broken, pair = evaluation.first_violation(self.instance, user, resource)
        if broken == evaluation.KEPT:
            return self._power_violation(allocation, user) or self._mcs_violation(allocation, user)
        i = user[pair]
        subframe, subchannel = divmod(int(resource[pair]), self.subchannels)
        rule = {
            evaluation.TWICE: "a pair may be given only once",
            evaluation.TOO_MANY_RESOURCES: (
                f"at most S resources for a user, and no more than its demand of {self.demand[i]}"
            ),
            evaluation.TOO_MANY_USERS: f"at most Q = {self.users_per_resource} users on a resource",
            evaluation.TWO_V2I: "at most one V2I user on a resource",
            evaluation.CLOSED: "the unlicensed band is closed to this user in this subframe",
            evaluation.NO_ANCHOR: (
                "the anchor: an unlicensed resource needs a dedicated one in the same subframe"
            ),
        }[broken]
        return (
            f"{rule} (user {i}, vehicle {self.vehicles[i]}, "
            f"subframe {subframe}, subchannel {subchannel})"
        )

    def _power_violation(self, allocation: Allocation, user: Indices) -> str | None:
        if allocation.tx_power_dbm is None:
            return None
        if not self.power_control:
            return "to choose tx_power_dbm, set radio.power_control = true"
        dbm = np.asarray(allocation.tx_power_dbm)
        if dbm.shape != user.shape or dbm.dtype.kind not in "iuf" or not (abs(dbm) < 300).all():
            return "tx_power_dbm needs one finite number for each pair"
        slot = user * self.subframes + np.asarray(allocation.subframe, int)
        total_mw = np.bincount(slot, 10 ** (dbm / 10.0), 1)
        if total_mw.max() <= self.power_mw * (1 + 1e-6):
            return None
        i, subframe = divmod(int(total_mw.argmax()), self.subframes)
        return (
            f"at most P = {self.power_mw:.4g} mW for a user in a subframe "
            f"(user {i}, vehicle {self.vehicles[i]}, subframe {subframe}: {total_mw.max():.4g} mW)"
        )

    def _mcs_violation(self, allocation: Allocation, user: Indices) -> str | None:
        if allocation.mcs is None:
            return None
        if not self.mcs_table:
            return "to choose mcs, set radio.link = adaptive and leave radio.mcs unset"
        mcs = _indices("mcs", allocation.mcs, len(self.mcs_table))
        return None if mcs.size == user.size else "mcs needs one number for each pair"

    def among(self, users: ArrayLike) -> "Problem":
        """The same problem for some of the users, numbered anew in ascending order."""
        p, kept = self.instance, np.unique(_indices("user", users, self.users))
        if not kept.size:
            raise ParameterError("a problem needs at least one user")
        by_user = (
            *("is_v2i", "noise_mw", "rx_scale_mw", "fade_key"),
            *("radius_m", "demand", "weight", "unlicensed_from"),
        )
        instance = p._replace(
            tx=Ends._make(column[kept] for column in p.tx),
            rx=Ends._make(column[kept] for column in p.rx),
            slow_gain=p.slow_gain[np.ix_(kept, kept)] if p.slow_gain.size else p.slow_gain,
            **{name: getattr(p, name).take(kept, axis=-1) for name in by_user},
        )
        vehicles = tuple(self.vehicles[i] for i in kept)
        waited, reports = self.waited_cycles[kept], self.reports
        reports = reports if reports is None else reports[kept]
        return replace(
            self, instance=instance, vehicles=vehicles, waited_cycles=waited, reports=reports
        )

    def pairs(self, allocation: Pairs) -> tuple[Indices, Indices]:
        """An allocation's users and resource numbers, checked to be in range."""
        given = as_allocation(allocation)
        user = _indices("user", given.user, self.users)
        subframe = _indices("subframe", given.subframe, self.subframes)
        subchannel = _indices("subchannel", given.subchannel, self.subchannels)
        if not user.size == subframe.size == subchannel.size:
            raise ParameterError("an allocation's user, subframe and subchannel differ in length")
        return user, subframe * np.int32(self.subchannels) + subchannel

    def allocation(self, user: Indices, resource: Indices, **effort: Any) -> Allocation:
        """The inverse of `pairs`."""
        subframe, subchannel = np.divmod(resource, np.int32(self.subchannels))
        return Allocation(user, subframe, subchannel, **effort)


def as_allocation(pairs: Pairs) -> Allocation:
    if isinstance(pairs, Allocation):
        return pairs
    try:
        columns = np.array(list(pairs))
    except (TypeError, ValueError):
        columns = None
    if columns is None or (columns.size and columns.shape[1:] != (3,)):
        raise ParameterError(
            "an allocation is a list of (user, subframe, subchannel) or an Allocation, "
            f"not {pairs!r:.80}"
        )
    return Allocation(*columns.reshape(-1, 3).T)


def _indices(name: str, values: ArrayLike, limit: int) -> Indices:
    array = np.asarray(values)
    if not array.size:
        return np.empty(0, np.int32)
    if array.ndim != 1 or array.dtype.kind not in "iu":
        raise ParameterError(f"an allocation's {name} must be whole numbers, not {values!r:.80}")
    narrow = array.astype(np.int32)
    if not _all_below(narrow, limit) or (array.itemsize > 4 and (narrow != array).any()):
        outside = array[(array < 0) | (array >= limit)][0]
        raise ParameterError(f"{name} {outside} does not exist: they go from 0 to {limit - 1}")
    return narrow


@entry
def _all_below(values: Indices, limit: int) -> bool:
    inside = True
    for value in values:
        inside &= 0 <= value < limit
    return inside
