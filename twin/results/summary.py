"""The headline figures of a run, and its table of users. docs/results.md defines each one."""

from collections import Counter
from typing import Any

import numpy as np
import polars as pl

from twin.engine.cycles import Engine, RadioStep
from twin.numerics.arrays import Floats, Ints, Records
from twin.numerics.units import US_PER_S
from twin.radio import outcomes as out
from twin.results.frames import TECHNOLOGIES, as_table
from twin.results.tally import Delays, PacketTally, accounts, by_distance, jain, ratio
from twin.users.roles import NO_RADIO, VANET

_CELLULAR_CAUSES = (
    out.NO_RESOURCE,
    out.NOISE,
    out.OWN_CELL_INTERFERENCE,
    out.OTHER_CELL_INTERFERENCE,
    out.VANET_INTERFERENCE,
    out.LINK_ENDED,
)
_FRAME_CAUSES = (out.EXPIRED, out.UNHEARD, out.LINK_ENDED)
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


class Summary:
    """Adds up the steps of an engine."""

    def __init__(self, engine: Engine, step_us: int) -> None:
        self._engine, self._step_us = engine, step_us
        parts = engine.parts
        self._sums: Counter[str] = Counter()
        self._largest_gap = 0.0
        self._cellular = PacketTally(parts.load.deadline_us if parts.load else 0)
        self._vanet = PacketTally(parts.phy.lifetime_us + _LONGEST_FRAME_US)
        self._access = Delays(parts.phy.lifetime_us)
        self._bins = round(parts.phy.range_m / out.BIN_M + 0.5)
        self._settled, self._delivered = np.zeros((2, self._bins), np.int64)
        self._channel = np.zeros(len(parts.base_stations_m), np.int32)

    def add(self, radio: RadioStep) -> None:
        sums, duty, vehicles = self._sums, radio.duty_cycles, len(self._engine.population.ids)
        sums.update({name: radio.cells[name].sum().item() for name in radio.cells.dtype.names})
        # A cell without users hears nothing and uses nothing: it would only dilute the shares.
        has_users = np.diff(radio.users.cell_start) > 0
        served_duty, served_cells = duty[has_users[duty["cell"]]], radio.cells[:, has_users]
        has_radio = radio.users.role != NO_RADIO
        sums.update(
            steps=1,
            equipped=int(has_radio.sum()),
            could_be_equipped=int((has_radio | radio.users.is_motor_vehicle).sum()),
            cycles=len(radio.cycles),
            vehicles=radio.users.nodes.vehicles,
            stations=int((radio.users.role == VANET).sum()),
            cell_cycles=served_cells.size,
            open_subframes=int(served_cells["unlicensed_subframes"].sum()),
            duty_cycles=served_duty.size,
            idle=int(served_duty["idle"].sum()),
            wait_us=int(duty["wait_us"].sum()),
        )
        self._largest_gap = radio.cells["gap"].max(initial=self._largest_gap)
        for channel in duty["channel"].reshape(-1, self._channel.size):
            sums["switches"] += int((channel != self._channel).sum())
            self._channel = channel

        frames, packets = radio.vanet_packets, radio.cellular_packets
        self._vanet.add(frames, vehicles)
        access_us = frames["settled_us"] - frames["airtime_us"] - frames["generated_us"]
        self._access.add(access_us[frames["attempts"] > 0])
        if packets.size:
            self._add_cellular(packets, vehicles)

    def _add_cellular(self, packets: Records, vehicles: int) -> None:
        sums = self._sums
        self._cellular.add(packets, vehicles)
        delivered, is_v2i = packets["outcome"] == out.DELIVERED, packets["receiver"] < 0
        for kind, own in (("v2i", is_v2i), ("v2v", ~is_v2i)):
            sums[f"{kind} settled"] += int(own.sum())
            sums[f"{kind} delivered"] += int(delivered[own].sum())
        bins = self._bin(packets["distance_m"])
        self._settled += self._histogram(bins)
        self._delivered += self._histogram(bins[delivered])

    def figures(self) -> dict[str, Any]:
        sums, rules = self._sums, self._engine.parts.rules
        subframes = sums["cell_cycles"] * rules.subframes
        return {
            "steps": sums["steps"],
            "cycles": sums["cycles"],
            "simulated_s": sums["steps"] * self._step_us / US_PER_S,
            "vehicles": {
                "seen": len(self._engine.population.ids),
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
            "vanet": self._vanet_figures(),
        }

    def users_table(self) -> pl.DataFrame:
        """A row for each vehicle that was a cellular transmitter or a VANET station."""
        engine, vehicles = self._engine, len(self._engine.population.ids)
        for ledger in (engine.service, self._vanet.by_vehicle, self._cellular.by_vehicle):
            ledger.reserve(vehicles)
        number = np.flatnonzero(engine.service.rows["cycles"])
        service = engine.service.rows[number]
        is_station, cycle_us = service["is_station"], engine.parts.cycle_us
        settled = np.where(
            is_station, self._vanet.by_vehicle.rows[number], self._cellular.by_vehicle.rows[number]
        )
        generated, queued = (
            sum(pair) for pair in zip(self._frames(), self._packets(), strict=True)
        )
        present_s = service["cycles"] * cycle_us / US_PER_S
        with np.errstate(invalid="ignore"):
            latency_ms = settled["latency_us"] / settled["delivered"] / 1000
        columns = {
            "step": np.full(number.size, self._sums["steps"] - 1),
            "vehicle": [engine.population.ids[n] for n in number],
            "technology": TECHNOLOGIES.gather(is_station.astype(np.uint32)),
            "present_s": present_s,
            "generated": np.asarray(generated)[number],
            "delivered": settled["delivered"],
            "lost": settled["lost"],
            "queued": np.asarray(queued)[number],
            "throughput_kbps": 8 * settled["delivered_bytes"] / present_s / 1000,
            "mean_latency_ms": latency_ms,
            "active_pairs": service["active_pairs"],
            "longest_wait_ms": np.where(
                is_station, np.nan, service["longest_wait_cycles"] * cycle_us / 1000
            ),
        }
        return as_table("users", columns).sort("vehicle")

    def _cellular_figures(self, subframes: int) -> dict[str, Any]:
        sums, parts, service = self._sums, self._engine.parts, self._engine.service.rows
        rules = parts.rules
        users = service[(service["cycles"] > 0) & ~service["is_station"]]
        longest_cycles = int(users["longest_wait_cycles"].max()) if users.size else None
        dedicated = subframes * rules.dedicated
        unlicensed = sums["open_subframes"] * (rules.subchannels - rules.dedicated)
        objective = sums["active"] - rules.penalty * sums["penalty_area_m2"]
        return {
            **{name: ratio(sums[name], sums["cycles"]) for name in _MEANS_PER_CYCLE},
            "objective": ratio(objective, sums["cycles"]),
            "largest_gap": float(self._largest_gap),
            "active_share": ratio(sums["active"], sums["pairs"]),
            "cbr": ratio(sums["used_dedicated"] + sums["used_unlicensed"], dedicated + unlicensed),
            "cbr_dedicated": ratio(sums["used_dedicated"], dedicated),
            "cbr_unlicensed": ratio(sums["used_unlicensed"], unlicensed),
            "fairness": jain(users["active_pairs"] / users["cycles"]),
            "longest_wait_ms": longest_cycles and longest_cycles * parts.cycle_us / 1000,
            "packets": self._cellular_packets(),
        }

    def _cellular_packets(self) -> dict[str, Any] | None:
        if self._engine.queues is None:
            return None
        generated, queued = (int(counts.sum()) for counts in self._packets())
        age_us, samples = self._engine.queues.age_totals()
        closest, *farther = by_distance(self._delivered, self._settled)
        return {
            **accounts(
                self._cellular.outcomes, _CELLULAR_CAUSES, generated=generated, queued=queued
            ),
            "delivery_ratio_v2i": ratio(self._sums["v2i delivered"], self._sums["v2i settled"]),
            "delivery_ratio_v2v": ratio(self._sums["v2v delivered"], self._sums["v2v settled"]),
            **self._service_figures(self._cellular, stations=False),
            "age_ms": ratio(age_us / 1000, samples),
            "prr_closest": closest,
            "prr_by_distance": farther,
        }

    def _vanet_figures(self) -> dict[str, Any]:
        engine = self._engine
        logs = [medium.air.logs for medium in engine.band.media]
        totals = np.concatenate([log.totals for log in logs])
        meant, decoded, outcomes = (
            np.sum([getattr(log, name) for log in logs], axis=0)
            for name in ("meant", "decoded", "outcomes")
        )
        # Receptions still under way are neither a success nor a loss yet.
        pending_m = np.concatenate([medium.receiving_m() for medium in engine.band.media])
        samples = meant[: self._bins] - self._histogram(self._bin(pending_m))
        near = meant[-1] - (pending_m <= engine.parts.phy.near_m).sum()
        closest, *farther = by_distance(decoded, samples)
        generated, queued = (int(counts.sum()) for counts in self._frames())
        return {
            "stations": ratio(self._sums["stations"], self._sums["steps"]),
            "cbr": ratio(totals["busy_us"].sum(), totals["station_us"].sum()),
            "cbr_by_channel": [ratio(row["busy_us"], row["station_us"]) for row in totals],
            "prr_near": ratio(decoded[-1], near),
            "access_delay_ms": self._access.mean_ms(),
            "access_delay_p99_ms": self._access.quantile_ms(0.99),
            **self._service_figures(self._vanet, stations=True),
            "age_ms": ratio(totals["age_us"].sum() / 1000, totals["age_samples"].sum()),
            "packets": accounts(
                self._vanet.outcomes, _FRAME_CAUSES, generated=generated, queued=queued
            ),
            "receptions": accounts(
                outcomes,
                _RECEPTION_CAUSES,
                generated=int(meant[: self._bins].sum()),
                queued=pending_m.size,
            ),
            "prr_closest": closest,
            "prr_by_distance": farther,
        }

    def _service_figures(self, tally: PacketTally, *, stations: bool) -> dict[str, Any]:
        service = self._engine.service.rows
        number = np.flatnonzero((service["cycles"] > 0) & (service["is_station"] == stations))
        tally.by_vehicle.reserve(len(service))
        delivered_bytes = tally.by_vehicle.rows["delivered_bytes"][number]
        radio_us = self._sums["cycles"] * self._engine.parts.cycle_us
        return {
            "latency_ms": tally.latency.mean_ms(),
            "latency_p99_ms": tally.latency.quantile_ms(0.99),
            "throughput_mbps": ratio(8 * delivered_bytes.sum(), radio_us),
            "fairness": jain(delivered_bytes / service["cycles"][number]),
        }

    def _packets(self) -> tuple[Ints, Ints]:
        """Cellular packets generated and queued, by vehicle number."""
        queues, vehicles = self._engine.queues, len(self._engine.population.ids)
        if queues is None:
            return np.zeros(vehicles, np.int64), np.zeros(vehicles, np.int64)
        return queues.generated(vehicles), queues.queued(vehicles)

    def _frames(self) -> tuple[Ints, Ints]:
        """The same for VANET."""
        generated, queued = np.zeros((2, len(self._engine.population.ids)), np.int64)
        for medium in self._engine.band.media:
            counts = medium.air.logs.generated[: generated.size]
            generated[: counts.size] += counts
            vehicle, waiting = medium.queued()
            queued[vehicle] += waiting
        return generated, queued

    def _bin(self, distance_m: Floats) -> Ints:
        bins = distance_m.astype(float) * (1 / out.BIN_M) + 0.5
        return np.minimum(bins, self._bins).astype(np.int64)  # a stray position may be any size

    def _histogram(self, bins: Ints) -> Ints:
        return np.bincount(bins[bins < self._bins], minlength=self._bins)
