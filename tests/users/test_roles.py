from collections import Counter

import pytest

from tests.made_up_traffic import Car, crowd, drive
from twin.errors import ParameterError

CARS = crowd(4000)


def roles(cars, seed=1, **shares):
    settings = {f"roles.{role}": share for role, share in shares.items()}
    settings |= {"radio.cutoff_m": 1, "statistics.range_m": 25, "scheduler.subframes": 1}
    run = drive(cars, settings, step_s=0.001, seed=seed, scheduler=lambda problem: [])
    return {name: role.partition("_")[0] for name, role in run.vehicles["vehicle", "role"].rows()}


@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        ({}, {"v2i": 0.1, "v2v": 0.4, "vanet": 0.5}),
        ({"v2i": 0.2, "v2v": 0, "vanet": 0.3}, {"v2i": 0.2, "vanet": 0.3, "none": 0.5}),
    ],
)
def test_shares(shares, expected):
    counts = Counter(roles(CARS, **shares).values())
    assert {role: n / len(CARS) for role, n in counts.items()} == pytest.approx(expected, abs=0.025)


def test_a_role_depends_on_the_seed_and_the_id_alone():
    everyone = roles(CARS[:600])
    assert roles(CARS[200:600:3]).items() <= everyone.items()
    same = [role == everyone[name] for name, role in roles(CARS[:600], seed=2).items()]
    assert sum(same) / 600 == pytest.approx(0.1**2 + 0.4**2 + 0.5**2, abs=0.07)


def test_vanet_keeps_its_vehicles_when_the_cellular_shares_change():
    before, after = roles(CARS[:300]), roles(CARS[:300], v2i=0, v2v=0.2)
    assert [role == "vanet" for role in before.values()] == [r == "vanet" for r in after.values()]


def test_only_motor_vehicles_carry_a_radio_unless_the_parameter_says_so():
    classes = ("bicycle", "tram", "rail", "rail_urban", "ship", "bus", "truck", "motorcycle")
    cars = [Car(name, None, 0, vehicle_class=name) for name in classes]
    cars += [Car("wired", " V2I ", 0, vehicle_class="bicycle"), Car("mute", "none", 0)]
    found = roles(cars, v2i=0, v2v=0, vanet=1)
    assert {name: role for name, role in found.items() if role != "none"} == {
        **dict.fromkeys(classes[5:], "vanet"),
        "wired": "v2i",
    }


def test_an_unknown_role_is_refused_by_name():
    with pytest.raises(ParameterError, match=r"odd.*wifi.*vanet"):
        roles([Car("odd", "wifi", 0)])
