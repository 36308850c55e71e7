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
        "allocations": "0e8194d0bd19",
        "cycles": "d30fc8025a6f",
        "duty_cycles": "eed424ea151a",
        "packets": "55ba09e51d3d",
        "sinr_db": 271311.394,
        "objective": 8598.256,
        "sensed_dbm": -467.006,
    },
    "greedy": {
        "vehicles": "bce4bbc62c3d",
        "allocations": "2de55f1a1642",
        "cycles": "a24a97c7ee27",
        "duty_cycles": "eed424ea151a",
        "packets": "55ba09e51d3d",
        "sinr_db": 324651.461,
        "objective": 6744.963,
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
