"""Both presets give the tables that they gave before. A match shows no change, not a right result.

Only whole numbers and names are hashed, so the last bits of a maths library do not matter.
If a change is meant, say in its commit why the tables move, and renew the file:

    python -m tests.engine.test_fingerprint
"""

import csv
import hashlib
import math
from pathlib import Path

import pytest

from tests.made_up_traffic import Car, block, drive

STORED = Path(__file__).with_name("fingerprints.csv")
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
BUILDINGS = [block(x, y, x + 120, y + 80) for x in (-400, -60, 280) for y in (-300, 200)]
HASHED = {
    "vehicles": ["step", "vehicle", "role", "peer"],
    "allocations": ["cycle", "subframe", "subchannel", "channel", "vehicle", "active"],
    "cycles": ["cycle", "unlicensed_subframes", "served_users", "rounds", "proposals"],
    "duty_cycles": ["channel", "idle", "wait_us"],
    "packets": ["step", "vehicle", "size_bytes", "outcome", "receivers", "received"],
}
SUMMED = {"sinr_db": "allocations", "objective": "cycles", "sensed_dbm": "duty_cycles"}


def stored():
    return list(csv.DictReader(STORED.read_text().splitlines()))


def fingerprint(row):
    found = {name: row[name] for name in ("preset", "scheduler", "scheme")}
    settings = {"scheduler.name": row["scheduler"], "coexistence.scheme": row["scheme"]}
    run = drive(CARS, settings, steps=3, buildings=BUILDINGS, preset=row["preset"])
    for table, columns in HASHED.items():
        rows = getattr(run, table).select(columns).sort(columns).rows()
        found[table] = hashlib.sha256(repr(rows).encode()).hexdigest()[:12]
    for column, table in SUMMED.items():
        found[column] = round(getattr(run, table)[column].cast(float).sum(), 3)
    return found


@pytest.mark.parametrize("row", stored(), ids=lambda row: "-".join([*row.values()][:3]))
def test_the_tables_stay_as_they_are(row):
    sums = {column: pytest.approx(float(row[column]), rel=1e-5) for column in SUMMED}
    assert fingerprint(row) == row | sums


if __name__ == "__main__":
    renewed = [fingerprint(row) for row in stored()]
    lines = [renewed[0].keys(), *(row.values() for row in renewed)]
    STORED.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
