"""The headline figures of a run, and its table of users. docs/results.md defines each one."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from twin.controller.cells import CELL_CYCLE
from twin.engine.engine import Engine, RadioStep
from twin.numerics.arrays import Flags, Ledger
from twin.numerics.units import US_PER_S
from twin.radio import outcomes as out
from twin.results.coverage import Coverage
from twin.results.frames import as_table
from twin.results.tally import Tally, jain, ratio
from twin.users import roles
from twin.users.account import CELLULAR, SIDELINK, TECHNOLOGIES, VANET

_CELLULAR_CAUSES = (
    out.NO_RESOURCE,
    out.NOISE,
    out.OWN_CELL_INTERFERENCE,
    out.OTHER_CELL_INTERFERENCE,
    out.VANET_INTERFERENCE,
    out.LINK_ENDED,
)
_RECEPTION_CAUSES = (
    out.EXPIRED,
    out.TOO_WEAK,
    out.HALF_DUPLEX,
    out.RECEIVER_BUSY,
    out.NOISE,
    out.VANET_INTERFERENCE,
    out.CELLULAR_INTERFERENCE,
    out.LINK_ENDED,
)
_MESSAGE_CAUSES = (out.EXPIRED, out.UNHEARD, out.LINK_ENDED, out.CONGESTION_CONTROL)
_SIDELINK_CAUSES = (
    *(out.EXPIRED, out.TOO_WEAK, out.HALF_DUPLEX, out.NOISE),
    *(out.SIDELINK_INTERFERENCE, out.VANET_INTERFERENCE, out.CONTROL_LOST, out.LINK_ENDED),
)
_MEANS_PER_CYCLE = (
    "users",
    "asking_users",
    "active",
    "active_unlicensed",
    "planned_active",
    "served_users",
    "penalty_area_m2",
    "union_area_m2",
)
_LONGEST_FRAME_US = 20_000
_STARVED_BELOW = 0.1  # of a user's packets delivered


class Counts(NamedTuple):
    delivered: int  # cellular packets
    near_meant: int  # VANET's receptions within `statistics.near_m`, from a frame's start
    near_decoded: int


class Summary:
    """Adds up the steps of an engine."""

    def __init__(self, engine: Engine, step_us: int) -> None:
        self._engine, self._step_us = engine, step_us
        parts = engine.parts
        self._sums: Counter[str] = Counter()
        self._cell_sums = np.zeros(1, CELL_CYCLE)
        self._units = len(parts.roadside.ids)
        self._coverage = Coverage(parts) if self._units else None
        self._largest_gap, self._seen = 0.0, 0
        self._is_v2i = Ledger(np.dtype(np.bool_))  # by vehicle
        self._channel = np.zeros(len(parts.base_stations_m), np.int32)
        longest_us = (
            max(parts.vanet.phy.lifetime_us, parts.sidelink.selection.lifetime_us)
            + _LONGEST_FRAME_US
        )
        longest_us = max(longest_us, parts.load.deadline_us if parts.load else 0)
        self._tallies = {n: Tally(n, each, longest_us) for n, each in engine.technologies.items()}

    def add(self, radio: RadioStep) -> None:
        radios, duty, cycles = radio.radios, radio.duty_cycles, len(radio.cycles)
        self._seen = radios.node_of.size
        present = {
            CELLULAR: radios.vehicle[radios.tx],
            VANET: radios.vehicle[radios.role == roles.VANET],
            SIDELINK: radios.vehicle[radios.role == roles.SIDELINK],
        }
        for number, tally in self._tallies.items():
            tally.add(radio.messages, present[number], cycles, radios.node_of.size)
        if self._coverage:
            self._coverage.add(radios, radio.receptions, self._step_us)
        self._is_v2i.reserve(radios.node_of.size)
        self._is_v2i.rows[present[CELLULAR]] = radios.is_v2i
        self._cell_sums.view(float)[:] += (
            radio.cells.view(float).reshape(-1, len(self._cell_sums[0])).sum(0)
        )
        self._largest_gap = radio.cells["gap"].max(initial=self._largest_gap)
        channels = np.vstack([self._channel, duty["channel"].reshape(-1, self._channel.size)])
        self._channel = channels[-1]
        # A cell without users hears nothing and uses nothing: it would only dilute the shares.
        in_use, has_radio = radios.has_users[duty["cell"]], radios.role != roles.NO_RADIO
        self._sums.update(
            steps=1,
            cycles=cycles,
            vehicles=radios.vehicle.size - self._units,
            equipped=_count(has_radio) - self._units,
            could_be_equipped=_count(has_radio | radios.is_motor_vehicle) - self._units,
            vanet=present[VANET].size,
            sidelink=present[SIDELINK].size,
            cell_cycles=cycles * _count(radios.has_users),
            open_subframes=int((radio.cells["unlicensed_subframes"] * radios.has_users).sum()),
            duty_cycles=_count(in_use),
            idle=_count(duty["idle"] & in_use),
            wait_us=int(duty["wait_us"].sum()),
            switches=_count(channels[1:] != channels[:-1]),
        )

    def counts(self) -> Counts:
        delivered = sum(a.by_vehicle[:, out.DELIVERED].sum() for a in self._engine.queues.accounts)
        delivered += self._tallies[CELLULAR].outcomes[:, out.DELIVERED].sum()
        vanet = self._engine.vanet.accounts
        near = sum(a.meant[-1] for a in vanet), sum(a.decoded[-1] for a in vanet)
        return Counts(*map(int, (delivered, *near)))

    def figures(self) -> dict[str, Any]:
        sums, parts = self._sums, self._engine.parts
        subframes = sums["cell_cycles"] * parts.rules.subframes
        return {
            "steps": sums["steps"],
            "cycles": sums["cycles"],
            "simulated_s": sums["steps"] * self._step_us / US_PER_S,
            "vehicles": {
                "seen": max(self._seen - self._units, 0),
                "mean": ratio(sums["vehicles"], sums["steps"]),
                "equipped_share": ratio(sums["equipped"], sums["could_be_equipped"]),
            },
            "cells": len(self._engine.parts.base_stations_m),
            "cellular": self._cellular_figures(subframes),
            "esss": {
                "idle_share": ratio(sums["idle"], sums["duty_cycles"]),
                "open_share": ratio(sums["open_subframes"], subframes),
                "switches": sums["switches"],
                "wait_us": ratio(sums["wait_us"], sums["duty_cycles"]),
            },
            **self._engine.sharing.figures(),
            **({"roadside": self._coverage.figures()} if self._coverage else {}),
            "vanet": {
                **self._broadcast_figures(VANET, _MESSAGE_CAUSES, _RECEPTION_CAUSES),
                **self._tallies[VANET].by_channel(self._engine.vanet.receiving_m()),
                "lost_by_distance": self._tallies[VANET].lost_by_distance(_RECEPTION_CAUSES),
            },
            "sidelink": (
                self._broadcast_figures(SIDELINK, _MESSAGE_CAUSES, _SIDELINK_CAUSES)
                if parts.settings.roles.sidelink or sums["sidelink"]
                else None
            ),
        }

    def _broadcast_figures(
        self, technology: int, of_messages: Sequence[int], of_receptions: Sequence[int]
    ) -> dict[str, Any]:
        sums, tally = self._sums, self._tallies[technology]
        return {
            "stations": ratio(sums[TECHNOLOGIES[technology]], sums["steps"]),
            **tally.broadcasts(of_receptions),
            **tally.service(sums["cycles"] * self._engine.parts.cycle_us),
            "messages_per_s": tally.messages_per_s(self._engine.parts.cycle_us),
            "packets": tally.messages(of_messages),
            **tally.by_distance(),
        }

    def users_table(self) -> pl.DataFrame:
        """A row for each vehicle that has sent with any technology."""
        return pl.concat(map(self._users_of, self._tallies)).sort("vehicle")

    def _users_of(self, technology: int) -> pl.DataFrame:
        engine, tally = self._engine, self._tallies[technology]
        vehicle = np.flatnonzero(tally.by_vehicle.rows["cycles"])
        rows, service = tally.by_vehicle.rows[vehicle], engine.base_stations.service.rows[vehicle]
        generated, queued = tally.generated_and_queued()
        present_s = rows["cycles"] * engine.parts.cycle_us / US_PER_S
        with np.errstate(invalid="ignore"):
            latency_ms = rows["latency_us"] / rows["delivered"] / 1000
        wait_ms = service["longest_wait_cycles"] * engine.parts.cycle_us / 1000
        columns = {
            "step": np.full(vehicle.size, self._sums["steps"] - 1),
            "vehicle": [engine.population.ids[n] for n in vehicle],
            "technology": [TECHNOLOGIES[technology]] * vehicle.size,
            "present_s": present_s,
            "generated": generated[vehicle],
            "delivered": rows["delivered"],
            "lost": rows["lost"],
            "queued": queued[vehicle],
            "throughput_kbps": 8 * rows["delivered_bytes"] / present_s / 1000,
            "mean_latency_ms": latency_ms,
            "active_pairs": service["active_pairs"],
            "longest_wait_ms": wait_ms if technology == CELLULAR else wait_ms * np.nan,
        }
        return as_table("users", columns)

    def _cellular_figures(self, subframes: int) -> dict[str, Any]:
        parts, cycles, sums = self._engine.parts, self._sums["cycles"], self._cell_sums[0]
        present = self._tallies[CELLULAR].by_vehicle.rows["cycles"]
        users = self._engine.base_stations.service.rows[np.flatnonzero(present)]
        longest_cycles = int(users["longest_wait_cycles"].max()) if users.size else None
        dedicated = subframes * parts.rules.dedicated
        unlicensed = self._sums["open_subframes"] * (
            parts.rules.subchannels - parts.rules.dedicated
        )
        objective = sums["active"] - parts.rules.penalty * sums["penalty_area_m2"]
        return {
            **{name: ratio(sums[name], cycles) for name in _MEANS_PER_CYCLE},
            "objective": ratio(objective, cycles),
            "largest_gap": float(self._largest_gap),
            "active_share": ratio(sums["active"], sums["pairs"]),
            "cbr": ratio(sums["used_dedicated"] + sums["used_unlicensed"], dedicated + unlicensed),
            "cbr_dedicated": ratio(sums["used_dedicated"], dedicated),
            "cbr_unlicensed": ratio(sums["used_unlicensed"], unlicensed),
            "fairness": jain(users["active_pairs"] / present[present > 0]),
            "harm_estimate": self._engine.base_stations.harm_estimate,
            "longest_wait_ms": longest_cycles and longest_cycles * parts.cycle_us / 1000,
            "packets": self._cellular_packets() if parts.load else None,
        }

    def _cellular_packets(self) -> dict[str, Any]:
        tally = self._tallies[CELLULAR]
        v2i, v2v = tally.outcomes
        rows = tally.by_vehicle.rows
        settled = rows["delivered"] + rows["lost"]
        starved = (rows["delivered"] < _STARVED_BELOW * settled)[settled > 0]
        is_v2i = self._is_v2i.rows[np.flatnonzero(settled)]
        return {
            **tally.messages(_CELLULAR_CAUSES),
            "delivery_ratio_v2i": ratio(v2i[out.DELIVERED], v2i.sum()),
            "delivery_ratio_v2v": ratio(v2v[out.DELIVERED], v2v.sum()),
            "starved_share": ratio(starved.sum(), starved.size),
            "starved_share_v2i": ratio(starved[is_v2i].sum(), is_v2i.sum()),
            "starved_share_v2v": ratio(starved[~is_v2i].sum(), (~is_v2i).sum()),
            **tally.service(self._sums["cycles"] * self._engine.parts.cycle_us),
            **tally.by_distance(),
        }


def _count(flags: Flags) -> int:
    return int(np.count_nonzero(flags))
