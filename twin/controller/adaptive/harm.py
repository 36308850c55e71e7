"""The budget for harm: how far the cells' unlicensed bursts lower VANET's near reception.

The estimate rests on the stations' positions, frame lengths and busy ratio, and on the path loss
over the map. It knows neither the shadowing of their links nor any of their receptions.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from twin.controller.adaptive.levels import LEVEL_RATIO, LEVELS
from twin.numerics.arrays import Flags, Floats, Indices
from twin.numerics.draws import derived, purpose
from twin.numerics.jit import entry, unsigned
from twin.numerics.units import SUBFRAME_US
from twin.numerics.vectormath import ln
from twin.numerics.work import Work
from twin.radio.gains import Gains
from twin.radio.links import Links
from twin.users.population import Radios
from twin.users.roles import VANET

# A station's losses are tabled over the interference, in bins from −25 dBm down to −130 dBm.
_LOUDEST_MW, _BINS, _BINS_PER_LEVEL = 10**-2.5, 70, 4
_BIN_RATIO = LEVEL_RATIO ** (1 / _BINS_PER_LEVEL)
_UNKNOWN = purpose("links that the base stations do not know")
_LEAST_PRICE, _MOST_PRICE, _PROHIBITIVE_PRICE = 1e-3, 1e3, 1e30
_SAVED_CYCLES = 20  # of its allowance that the controller may save up


class Victims(NamedTuple):
    """What the base stations are told of VANET."""

    near_m: float
    power_mw: float
    preamble_mw: float
    sinr: float  # that a frame needs
    airtime_us: float  # of a mean frame


class HarmBudget:
    """One account for all cells. Harm is in near links times the milliseconds that they lose."""

    def __init__(
        self, budget: float, victims: Victims, busy_ratios: Callable[[], Sequence[float]]
    ) -> None:
        self._budget, self._victims, self._busy_ratios = budget, victims, busy_ratios
        self._caused = self._exposed = self._credit = self._allowance = 0.0
        # Of a unit of harm, in full blocks. It rises while the cells spend beyond the budget.
        self.price = 0.1 if budget else _PROHIBITIVE_PRICE

    @property
    def estimate(self) -> float | None:
        """The fall of `vanet.prr_near` so far."""
        return self._caused / self._exposed if self._exposed else None

    def renew(self, radios: Radios, gains: Gains, power_mw: float, work: Work) -> None:
        """Work out the harm of a burst of each user, on each channel and at each level."""
        victims, busy = self._victims, self._busy_ratios()
        channel = gains.propagation._replace(los_deviation_db=0.0, nlos_deviation_db=0.0)
        nearby = channel._replace(cutoff_m=victims.near_m, cutoff_nlos_m=victims.near_m)
        # Under other keys, which links have a vehicle in the way is a guess.
        nodes = gains.anchored.nodes._replace(key=derived(gains.nodes.key, _UNKNOWN))
        guessed = gains.anchored._replace(nodes=nodes)
        self._harm = np.zeros((len(busy), radios.tx.size, LEVELS))

        def on_channel(number: int) -> int:
            stations = gains.stations[number][radios.role[gains.stations[number]] == VANET]
            near = gains.table(
                ("near", number), stations, stations, victims.near_m, (nearby, guessed)
            )
            if gains.across[number].target.size:
                across = gains.table(("harm", number), radios.tx, stations, 0.0, (channel, guessed))
                _sum_losses(_losses(victims, near), across, power_mw, self._harm[number])
            # A burst hits the frames that begin in it, and those that are on the air. While the
            # channel is busy anyway, it adds little to what the stations do to each other.
            exposed_ms = (SUBFRAME_US + victims.airtime_us) / SUBFRAME_US
            self._harm[number] *= exposed_ms * (1 - busy[number])
            return int(np.count_nonzero(near.distance_m <= victims.near_m))

        self._near_links = sum(work.map(on_channel, range(len(busy))))

    def begin(self, subframes: int, channel: Indices) -> Floats:
        """Add a cycle's allowance. Returns (users, levels): a burst's harm on its channel."""
        self._exposed += self._near_links * subframes
        self._allowance = self._budget * self._near_links * subframes
        self._credit = min(self._credit + self._allowance, _SAVED_CYCLES * self._allowance)
        return np.asarray(self._harm[channel, np.arange(channel.size)])

    def admit(self, harm_per_pair: Floats, harm: Floats) -> Flags:
        """Of these bursts, the least harmful for each of their pairs, as far as the credit goes."""
        order = np.argsort(harm_per_pair, kind="stable")
        admitted = np.empty(harm.size, np.bool_)
        admitted[order] = np.cumsum(harm[order]) <= self._credit
        if self._allowance:
            # The price aims at a quarter of the most credit, so that few bursts are refused.
            wanted = 0.9 * self._allowance + 0.4 * self._credit / _SAVED_CYCLES
            excess = min(harm.sum() / wanted - 1, 5)
            self.price = min(max(self.price * math.exp(0.1 * excess), _LEAST_PRICE), _MOST_PRICE)
        return admitted

    def charge(self, harm: float) -> None:
        self._caused, self._credit = self._caused + harm, max(self._credit - harm, 0.0)


@entry
def _losses(victims: Victims, near: Links) -> Floats:
    """(stations, bins): how many of its near links a station loses to each interference.

    With Rayleigh fading on both, a frame of mean power S that was detected survives a mean
    interference I with probability 1 / (1 + γ I / S).
    """
    lost, needed_mw = np.zeros((near.start.size - 1, _BINS)), np.empty(_BINS)
    for k in range(_BINS):
        needed_mw[k] = victims.sinr * _LOUDEST_MW / _BIN_RATIO**k
    for station in range(lost.shape[0]):
        for link in range(near.start[station], near.start[station + 1]):
            if near.distance_m[link] <= victims.near_m:
                signal_mw = victims.power_mw * near.gain[link]
                detected = math.exp(-victims.preamble_mw / signal_mw)
                for k in range(_BINS):
                    lost[station, k] += detected * needed_mw[k] / (needed_mw[k] + signal_mw)
    return lost


@entry
def _sum_losses(lost: Floats, across: Links, power_mw: float, harm: Floats) -> None:
    bins = np.empty(lost.shape[0], np.int32)
    for user in range(harm.shape[0]):
        own = slice(across.start[user], across.start[user + 1])
        gain, target = across.gain[own], across.target[own]
        for k in range(gain.size):  # apart, so that it is vectorised
            below = ln(_LOUDEST_MW / (power_mw * gain[k] + 1e-30)) * (1 / math.log(_BIN_RATIO))
            bins[k] = np.floor(below + 0.5)
        for level in range(LEVELS):
            total = 0.0
            for k in range(gain.size):
                place = bins[k] + _BINS_PER_LEVEL * level
                within = unsigned(min(max(place, 0), _BINS - 1))
                total += lost[unsigned(target[k]), within] * (place < _BINS)
            harm[user, level] += total
            if total == 0.0:
                break
