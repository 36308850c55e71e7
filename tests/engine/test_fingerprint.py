"""`paper` gives the tables that it gave before. A match shows no change, not a right result.

Only whole numbers and names are hashed, so the last bits of a maths library do not matter.
If a change is meant, say in its commit why the tables move.
"""

import hashlib
import math

import pytest

from tests.made_up_traffic import Car, drive

CARS = [
    Car(
        f"car{k}",
        None,
        *(600 * math.sin(k * rate) for rate in (1.0, 2.7)),
        9.0 - k % 19,
        k % 7 - 3.0,
    )
    for k in range(500)
]
HASHED = {
    "vehicles": ["step", "vehicle", "role", "peer"],
    "allocations": ["cycle", "subframe", "subchannel", "channel", "vehicle", "active"],
    "cycles": ["cycle", "unlicensed_subframes", "served_users", "rounds", "proposals"],
    "duty_cycles": ["channel", "idle", "wait_us"],
    "packets": ["step", "vehicle", "size_bytes", "outcome", "receivers", "received"],
}
SUMMED = [("allocations", "sinr_db"), ("cycles", "objective"), ("duty_cycles", "sensed_dbm")]
EXPECTED = {
    "dvrma": {
        "vehicles": "bce4bbc62c3d",
        "allocations": "fedbc02e2e24",
        "cycles": "860bb491929a",
        "duty_cycles": "eed424ea151a",
        "packets": "55ba09e51d3d",
        "sinr_db": 267441.677,
        "objective": 8572.728,
        "sensed_dbm": -467.006,
    },
    "greedy": {
        "vehicles": "bce4bbc62c3d",
        "allocations": "9090690cdda9",
        "cycles": "d1c2128a6a69",
        "duty_cycles": "eed424ea151a",
        "packets": "55ba09e51d3d",
        "sinr_db": 321556.423,
        "objective": 6768.977,
        "sensed_dbm": -467.006,
    },
}


def fingerprint(scheduler):
    run, found = drive(CARS, steps=3, scheduler=scheduler), {}
    for table, columns in HASHED.items():
        rows = getattr(run, table).select(columns).sort(columns).rows()
        found[table] = hashlib.sha256(repr(rows).encode()).hexdigest()[:12]
    return found | {
        column: getattr(run, table)[column].cast(float).sum() for table, column in SUMMED
    }


@pytest.mark.parametrize("scheduler", EXPECTED)
def test_the_tables_of_paper_stay_as_they_are(scheduler):
    sums = {column: pytest.approx(EXPECTED[scheduler][column], rel=1e-5) for _, column in SUMMED}
    assert fingerprint(scheduler) == EXPECTED[scheduler] | sums
