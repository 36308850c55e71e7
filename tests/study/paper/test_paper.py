import numpy as np
import polars as pl
import pytest

import twin
from twin.cli import main
from twin.study.paper import plan
from twin.study.paper.claims import judge
from twin.study.paper.measure import Variant, measure, settled_round
from twin.study.paper.verdicts import FAILS, HOLDS, PARTLY, UNCLEAR, falls, near, positive

ONE_JUNCTION = {"scenario.blocks": "1x1"}


def test_each_variant_gets_what_a_run_with_its_settings_records():
    settings = twin.resolve(seed=3, duration=0.2, settings=ONE_JUNCTION)
    variants = {
        Variant(): {},
        Variant(penalty=0.001): {"scheduler.penalty": 0.001},
        Variant(mode="dedicated"): {"coexistence.scheme": "off"},
        Variant("greedy", threshold_db=10): {
            "scheduler.name": "greedy",
            "radio.sinr_threshold_db": 10,
        },
    }
    result = measure(settings, print, variants=list(variants), stride=1)
    for found, changes in zip(result["variants"], variants.values(), strict=True):
        with twin.Simulation(settings, settings=changes) as simulation:
            steps = list(simulation)
        cycles = pl.concat(step.cycles for step in steps)
        if not changes:
            assert result["cycles"] == cycles.filter(unlicensed_subframes=10)["cycle"].to_list()
        chosen = pl.col("cycle").is_in(result["cycles"])
        cycles = cycles.filter(chosen)
        for name in ("active", "active_unlicensed", "served_users", "objective"):
            assert found[name] == pytest.approx(cycles[name].mean()), (changes, name)
        share = cycles["union_area_m2"].mean() / 10 / (433 * 250)
        assert found["interference_ratio"] == pytest.approx(share)
        pairs = pl.concat(step.allocations for step in steps).filter(chosen, "active")
        for kind in ("v2i", "v2v"):
            for band in ("dedicated", "unlicensed"):
                count = pairs.filter(kind=kind, band=band).height
                assert found[f"{kind}_{band}"] == pytest.approx(count / cycles.height)
    assert result["by_round"][-1] == pytest.approx(result["variants"][0]["active"])


def test_a_count_has_settled_once_it_stays_near_its_end():
    assert settled_round(np.array([50, 100, 90, 99.5, 100])) == 3
    assert settled_round(np.array([100.0])) == 0


def curve(*heights, noise=0.1):
    return pl.DataFrame(
        {"seed": seed, "x": x, "y": 100.0 * seed + height + noise * seed * (-1) ** x}
        for seed in (-1, 0, 1)
        for x, height in enumerate(heights)
    )


@pytest.mark.parametrize(
    ("rows", "verdict"),
    [
        (curve(9, 5, 5, 1), HOLDS),  # though the seeds lie far apart
        (curve(1, 5), FAILS),
        (curve(5, 5, noise=0), FAILS),
        (curve(5, 4.9), UNCLEAR),
        (curve(5, 9, 1), PARTLY),
        (curve(9, 1).filter(seed=0), UNCLEAR),
    ],
)
def test_whether_a_curve_falls(rows, verdict):
    assert falls(rows, "y", "x") == verdict


def test_bounds_are_judged_by_the_interval():
    rows, y = pl.DataFrame({"g": [0, 0, 1, 1], "y": [9.9, 10.1, 19.9, 20.1]}), pl.col("y")
    assert [positive(rows, y - bound, ["g"]) for bound in (5, 15, 25)] == [HOLDS, PARTLY, FAILS]
    low = rows.filter(g=0)
    assert [near(low, y, pl.lit(t), 0.2) for t in (10, 12, 30)] == [HOLDS, UNCLEAR, FAILS]


def world(sign):
    """Made-up results: with sign 1 as the paper describes them, with −1 the other way round."""

    def figures(variant, speed_kmh):
        if sign > 0:
            unlicensed = (100 - speed_kmh) * float(
                np.interp(variant.penalty, [0.001, 0.01], [1, 0])
            )
        else:
            unlicensed = speed_kmh * (1 + 1000 * variant.penalty)
        active = 300 - sign * (speed_kmh / 10 + variant.threshold_db)
        if variant.scheduler == "greedy":
            active = (
                100 - speed_kmh / 10 if sign > 0 else 900 + speed_kmh + 9 * variant.threshold_db
            )
        elif variant.mode == "shared":
            active += unlicensed if sign > 0 else speed_kmh / 5 + 1000 * variant.penalty - 90
        counts = dict.fromkeys(("active", "served_users", "objective"), active)
        return counts | dict.fromkeys(("active_unlicensed", "interference_ratio"), unlicensed)

    points = list(plan.plan(plan.QUICK))
    results = {
        point.key: {
            "traffic": {"settled_round": 200 - 50 * sign, "largest_radius_m": 16},
            "by_round": [1.0],
            "variants": [
                variant._asdict() | figures(variant, point.labels["speed_kmh"])
                for variant in point.arguments["variants"]
            ],
        }
        for point in points
    }
    return plan.tabulate(points, results)


@pytest.mark.parametrize(("sign", "verdict"), [(1, HOLDS), (-1, FAILS)])
def test_every_claim_can_hold_and_can_fail(sign, verdict):
    assert judge(world(sign)).filter(pl.col("verdict") != verdict)["claim"].to_list() == []


def test_the_command_writes_every_figure_and_the_claims(tmp_path, monkeypatch, capsys):
    def small(settings, **options):
        return twin.resolve(settings=settings | ONE_JUNCTION, **options)

    monkeypatch.setattr(plan, "resolve", small)
    monkeypatch.setattr(plan, "SPEEDS_KMH", (15, 45, 60))
    monkeypatch.setattr(plan, "QUICK", plan.Effort(2, 0.1, 9, 0.0, 1, 20.0))
    with pytest.raises(SystemExit) as ended:
        main(["reproduce", "--quick", "--out", str(tmp_path)])
    assert ended.value.code == 0
    assert [len(list(tmp_path.glob(f"paper-*.{kind}"))) for kind in ("png", "pdf", "csv")] == [
        6
    ] * 3
    printed, table = capsys.readouterr().out, (tmp_path / "claims.md").read_text()
    claims = pl.read_csv(tmp_path / "claims.csv")
    assert claims.height == 19 and all(c in printed and c in table for c in claims["claim"])
    chosen = {"scheduler": "greedy", "speed_kmh": 45, "threshold_db": 0}
    samples = pl.read_csv(tmp_path / "samples.csv").filter(traffic_lights=False, **chosen)
    shown = pl.read_csv(tmp_path / "paper-speed.csv").filter(metric="active", **chosen)
    assert shown.select("mean", "n").row(0) == (pytest.approx(samples["active"].mean()), 2)
    standing = pl.read_csv(tmp_path / "traffic.csv").filter(speed_kmh=45)["standing_share"]
    assert standing[0] > standing[1:].max()
