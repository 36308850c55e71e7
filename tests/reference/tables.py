"""Recomputes a run of the paper's model, without fading, from its tables and its settings."""

import math
from collections import Counter, defaultdict

import pytest

from tests.reference import discs


def linear(level_db):
    return 10 ** (level_db / 10)


def radius_m(radio):
    x = linear(radio.tx_power_dbm + radio.gain_at_1m_db - radio.receive_threshold_dbm)
    alpha = radio.path_loss_exponent
    return max(0.0, math.log(x, alpha)) if radio.radius == "log" else x ** (1 / alpha)


def grouped(rows, *columns):
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[column] for column in columns)].append(row)
    return groups


class Places:
    """Where the ends of an allocation row stand in its subframe: p + v · t_w."""

    def __init__(self, run):
        self.vehicles = {(v["step"], v["vehicle"]): v for v in run.vehicles.to_dicts()}
        self.cells = run.cells

    def of(self, vehicle, row):
        v = self.vehicles[row["step"], vehicle]
        waiting_s = row["time_s"] + row["subframe"] / 1000 - v["time_s"]
        return v["x_m"] + v["vx_mps"] * waiting_s, v["y_m"] + v["vy_mps"] * waiting_s

    def transmitter(self, row):
        return self.of(row["vehicle"], row)

    def receiver(self, row):
        if row["receiver"] is None:
            return self.cells[row["cell"]]["x_m"], self.cells[row["cell"]]["y_m"]
        return self.of(row["receiver"], row)


def gain(radio, a, b):
    return linear(radio.gain_at_1m_db) * max(math.dist(a, b), 1.0) ** -radio.path_loss_exponent


def sinr_db(run, *, planned=False):
    """Of each allocation row. A plan sees the users of its own cell only."""
    radio, places, rows = run.settings.radio, Places(run), run.allocations.to_dicts()
    noise_mw = linear(radio.noise_dbm_per_hz) * radio.subchannel_khz * 1000
    resource = ("cycle", "subframe", "subchannel", "cell" if planned else "channel")
    sharing = grouped(rows, *resource)
    parts = Counter((row["cycle"], row["subframe"], row["vehicle"]) for row in rows)
    frames = {} if planned else _frames_by_millisecond(run)
    levels = []
    for row in rows:
        at, received_mw = places.receiver(row), {}
        for other in sharing[tuple(row[column] for column in resource)]:
            power_mw = linear(radio.tx_power_dbm)
            if radio.share_power:
                power_mw /= parts[row["cycle"], row["subframe"], other["vehicle"]]
            received_mw[other["vehicle"]] = power_mw * gain(radio, places.transmitter(other), at)
        signal_mw = received_mw.pop(row["vehicle"])
        disturbance_mw = noise_mw + sum(received_mw.values())
        if row["band"] == "unlicensed":
            part_mw = linear(run.settings.vanet.tx_power_dbm) * radio.subchannel_khz / 10_000
            for station, share in frames.get(round(row["time_s"] * 1000) + row["subframe"], ()):
                disturbance_mw += part_mw * share * gain(radio, places.of(station, row), at)
        levels.append(10 * math.log10(signal_mw / disturbance_mw))
    return levels


def frames_us(run):
    """(station, start, end) of each 802.11p frame that has ended."""
    vanet, frames = run.settings.vanet, []
    for row in run.packets.filter(technology="vanet", attempts=1).to_dicts():
        bits = 22 + 8 * (row["size_bytes"] + vanet.header_bytes)
        end_us = round(row["time_s"] * 1e6)
        airtime_us = 40 + 8 * math.ceil(bits / (8 * vanet.rate_mbps))
        frames.append((row["vehicle"], end_us - airtime_us, end_us))
    return frames


def _frames_by_millisecond(run):
    """Who is on the air, and for what part of it. All frames are taken to be on one channel."""
    found = defaultdict(list)
    if run.settings.coexistence.interference == "mutual":
        for station, start_us, end_us in frames_us(run):
            for ms in range(start_us // 1000, end_us // 1000 + 1):
                overlap_us = min(end_us, 1000 * ms + 1000) - max(start_us, 1000 * ms)
                found[ms].append((station, overlap_us / 1000))
    return found


def assert_constraints(run):
    """These hold under every channel model."""
    settings, rows, places = run.settings, run.allocations.to_dicts(), Places(run)
    rules, dedicated = settings.scheduler, settings.radio.dedicated_subchannels
    for users in grouped(rows, "cycle", "cell", "subframe", "subchannel").values():
        assert len({row["vehicle"] for row in users}) == len(users) <= rules.users_per_resource
        assert sum(row["kind"] == "v2i" for row in users) <= 1
    for held in grouped(rows, "cycle", "vehicle").values():
        assert len(held) <= rules.resources_per_user
    for held in grouped(rows, "cycle", "vehicle", "subframe").values():
        assert any(row["band"] == "dedicated" for row in held)

    duty_ms, first_s = settings.coexistence.duty_cycle_ms, run.cycles["time_s"].min()
    duties = {
        (round((duty["start_s"] - first_s) * 1000 / duty_ms), duty["cell"]): duty
        for duty in run.duty_cycles.to_dicts()
    }
    sensing_ms = settings.coexistence.scheme == "esss"
    for row in rows:
        sender = places.vehicles[row["step"], row["vehicle"]]
        assert sender["role"] == {"v2i": "v2i", "v2v": "v2v_tx"}[row["kind"]]
        assert (sender["peer"], sender["cell"]) == (row["receiver"], row["cell"])
        assert (row["subchannel"] < dedicated) == (row["band"] == "dedicated")
        if row["band"] == "unlicensed":
            number, ms = divmod(row["cycle"] * rules.subframes + row["subframe"], duty_ms)
            duty = duties[number, row["cell"]]
            assert ms < min(duty["cellular_ms"], duty_ms - sensing_ms)
            assert row["channel"] == duty["channel"]


def assert_cycles(run, *, unions=0):
    """Counts, areas and objective of every cycle; the union of the first few."""
    places, rules = Places(run), run.settings.scheduler
    by_cycle = grouped(run.allocations.to_dicts(), "cycle", "cell")
    senders = [v for v in places.vehicles.values() if v["role"] in ("v2i", "v2v_tx")]
    users = Counter((v["step"], v["cell"]) for v in senders)
    for k, cycle in enumerate(run.cycles.to_dicts()):
        rows = by_cycle[cycle["cycle"], cycle["cell"]]
        active = [row for row in rows if row["active"]]
        assert cycle["users"] == users[cycle["step"], cycle["cell"]]
        assert cycle["active"] == len(active)
        assert cycle["active_unlicensed"] == sum(row["band"] == "unlicensed" for row in active)
        assert cycle["served_users"] == len({row["vehicle"] for row in active})
        by_subframe = defaultdict(dict)
        for row in sorted(rows, key=lambda row: row["vehicle"]):
            if row["band"] == "unlicensed":
                disc = (*places.transmitter(row), row["radius_m"])
                by_subframe[row["subframe"]][row["vehicle"]] = disc
        subframes = [list(found.values()) for found in by_subframe.values()]
        area_m2 = sum(map(discs.penalty_area_m2, subframes))
        assert cycle["penalty_area_m2"] == pytest.approx(area_m2, rel=1e-5)
        if rules.penalty is not None:
            objective = len(active) - rules.penalty * area_m2
            assert cycle["objective"] == pytest.approx(objective, rel=1e-5, abs=1e-3)
        if k < unions:
            union_m2 = sum(map(discs.union_area_m2, subframes))
            assert cycle["union_area_m2"] == pytest.approx(union_m2, rel=1e-4)


def assert_agrees(run, *, unions=0):
    """All that the tables of a run without fading say."""
    radio, table = run.settings.radio, run.allocations
    expected_db = sinr_db(run)
    assert table["sinr_db"].to_list() == pytest.approx(expected_db, abs=1e-4)
    for active, level_db in zip(table["active"], expected_db, strict=True):
        excess_db = level_db - radio.sinr_threshold_db
        assert active == (excess_db >= 0) or abs(excess_db) < 1e-6
    assert table["radius_m"].to_numpy() == pytest.approx(radius_m(radio), rel=1e-6)
    assert_constraints(run)
    assert_cycles(run, unions=unions)


def assert_balanced(run):
    """generated = delivered + lost by cause + still queued, wherever it is counted."""
    vanet, cellular = run.summary["vanet"], run.summary["cellular"]
    books = {"vanet": vanet["packets"], "cellular": cellular["packets"]}
    for counts in filter(None, [*books.values(), vanet["receptions"]]):
        lost = sum(counts["lost"].values())
        assert counts["generated"] == counts["delivered"] + lost + counts["queued"]
        assert min(counts["delivered"], counts["queued"], *counts["lost"].values()) >= 0
    rows = run.packets.to_dicts()
    for technology, counts in books.items():
        if counts:
            outcomes = Counter(row["outcome"] for row in rows if row["technology"] == technology)
            assert outcomes == Counter(delivered=counts["delivered"], **counts["lost"])
            users = run.users.filter(technology=technology)
            assert users["generated"].sum() == counts["generated"]
    settled = Counter((row["vehicle"], row["outcome"] == "delivered") for row in rows)
    for user in run.users.to_dicts():
        assert user["delivered"] == settled[user["vehicle"], True]
        assert user["lost"] == settled[user["vehicle"], False]
        assert user["generated"] == user["delivered"] + user["lost"] + user["queued"]
