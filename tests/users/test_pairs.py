from itertools import combinations

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.made_up_traffic import Car, crowd, drive, row_of
from twin.users.pairs import pair_at_random, pair_up

QUIET = {"scheduler.name": "greedy", "scheduler.subframes": 200, "coexistence.duty_cycle_ms": 200}


def sort_all_pairs(points, range_m):
    peer = [-1] * len(points)
    lengths = [
        ((points[a][0] - points[b][0]) ** 2 + (points[a][1] - points[b][1]) ** 2, a, b)
        for a, b in combinations(range(len(points)), 2)
    ]
    for squared_m2, a, b in sorted(lengths):
        if squared_m2 <= range_m**2 and peer[a] == peer[b] == -1:
            peer[a], peer[b] = b, a
    return peer


def peers_of(run, vehicle):
    return run.vehicles.filter(vehicle=vehicle)["peer"].to_list()


coordinates = st.integers(0, 8).map(lambda n: 30.0 * n) | st.floats(0, 600)  # with many ties


@settings(max_examples=300)
@given(st.lists(st.tuples(coordinates, coordinates), max_size=16), st.sampled_from([30.0, 150.0]))
def test_nearest_pairs_come_first(points, range_m):
    x_m, y_m = np.array(points).reshape(-1, 2).T.copy()
    assert pair_up(x_m, y_m, 0 * x_m, range_m).tolist() == sort_all_pairs(points, range_m)


def test_a_pair_is_one_transmitter_and_one_receiver():
    vehicles = drive(crowd(400, size_m=(3000, 3000)), QUIET).vehicles
    rows = [row for row in vehicles.to_dicts() if row["role"].startswith("v2v")]
    peers = sort_all_pairs([(row["x_m"], row["y_m"]) for row in rows], 150)
    assert 0 < peers.count(-1) < len(peers) / 2
    for row, peer in zip(rows, peers, strict=True):
        if peer < 0:
            assert (row["role"], row["peer"]) == ("v2v_idle", None)
        else:
            assert row["peer"] == rows[peer]["vehicle"]
            assert {row["role"], rows[peer]["role"]} == {"v2v_tx", "v2v_rx"}


def test_pairs_last_until_all_are_formed_anew():
    cars = [Car("a", "v2v", 0), Car("b", "v2v", 10, vx_mps=100), Car("c", "v2v", -30)]
    assert peers_of(drive(cars, QUIET, steps=12), "a") == ["b"] * 10 + ["c"] * 2
    sooner = drive(cars, QUIET | {"roles.pair_period_s": 0.4}, steps=6)
    assert peers_of(sooner, "a") == ["b"] * 4 + ["c"] * 2


def test_a_vehicle_whose_peer_leaves_is_free_at_once():
    cars = [*row_of("v2v", 0, 100), Car("away", "v2v", 5, steps={0, 1, 3})]
    run = drive(cars, QUIET, steps=4)
    assert peers_of(run, "v2v0") == ["away", "away", "v2v1", "v2v1"]
    assert peers_of(run, "away") == ["v2v0", "v2v0", None]


def test_random_partners_are_in_range_and_leave_no_two_free_neighbours():
    rng = np.random.default_rng(3)
    x_m, y_m = rng.uniform(0, 2000, (2, 3000))
    keys, flat = rng.integers(-(2**62), 2**62, x_m.size), np.zeros(x_m.size)
    peer, later = (pair_at_random(x_m, y_m, flat, 150.0, keys, now_us) for now_us in (0, 10**6))
    distance_m, paired = np.hypot(x_m - x_m[:, None], y_m - y_m[:, None]), np.flatnonzero(peer >= 0)
    assert (peer[peer[paired]] == paired).all() and (peer[paired] != paired).all()
    lengths_m = distance_m[paired, peer[paired]]
    assert lengths_m.max() <= 150 and abs(lengths_m.mean() - 2 / 3 * 150) < 5  # even over a disc
    assert (distance_m[np.ix_(peer < 0, peer < 0)] <= 150).sum() == (peer < 0).sum()
    assert (peer == later).mean() < 0.1
