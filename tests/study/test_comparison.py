"""`twin compare`: its variants, its numbers beside plain runs, its caveats and its verdict."""

import re
from statistics import mean, stdev

import polars as pl
import pytest

import twin
from tests.view.report_runs import MARKUP, Report
from twin.cli import main
from twin.study.comparison import fairness
from twin.study.comparison.caveats import caveats
from twin.study.comparison.figures import Measured, estimates_of, lines
from twin.study.comparison.variants import variants_of
from twin.view.report.subject import Estimate

ROAD = {"scenario.length_m": 600, "scenario.vehicles_per_km": 60}
T_975 = {2: 12.706, 5: 2.776}  # Student's t, by the number of seeds


def command(capsys, *words):
    with pytest.raises(SystemExit) as ended:
        main(["compare", *map(str, words)])
    return ended.value.code, *capsys.readouterr()


def variants(given=None, settings=None, **flags):
    names = {"scheduler": "scheduler.name", "scheme": "coexistence.scheme"}
    flags = {"preset": None, "config": None, "scheduler": None, "scheme": None} | flags
    flags = {names.get(flag, flag): values for flag, values in flags.items()}
    return {each.name: each for each in variants_of("freeway", given, flags, settings, {})}


def simulated(settings, seed, **changes):
    given = {key.replace("__", "."): value for key, value in changes.items()}
    with twin.Simulation(settings, seed=seed, settings=given) as simulation:
        sent = pl.concat(step.allocations for step in simulation)
        return simulation.summary(), sent


def test_three_technologies_on_one_traffic_give_what_their_runs_give(tmp_path, capsys):
    words = [word for key, value in ROAD.items() for word in ("--set", f"{key}={value}")]
    words += ["freeway", "--duration", 1, "--seeds", 2, "--seed", 7, "--workers", 1]
    status, out, _ = command(capsys, *words, "--out", tmp_path)
    assert status == 0
    table, report = pl.read_csv(tmp_path / "results.csv"), Report(tmp_path / "report.html")
    assert table["variant"].to_list() == ["80211p", "lte-mode4", "nr-mode2"]
    traffic = [twin.load(tmp_path / run).vehicles["vehicle", "x_m"] for run in table["run"]]
    assert traffic[0].equals(traffic[1]) and traffic[0].equals(traffic[2])

    for row in table.iter_rows(named=True):
        settings = twin.resolve("freeway", preset=row["variant"], settings=ROAD, duration=1)
        runs = [simulated(settings, seed)[0][row["technology"]] for seed in (7, 8)]
        for name in "prr_near", "latency_ms", "age_ms", "cbr", "messages_per_s":
            values = [run[name] for run in runs]
            assert row[name] == pytest.approx(mean(values))
            half = T_975[2] * stdev(values) / 2**0.5
            assert row[f"{name}_ci95"] == pytest.approx(half, rel=1e-4, abs=1e-12)
        assert f"{row['latency_ms']:.2f} ± {row['latency_ms_ci95']:.2f}" in out
        at_300_m = mean(run["prr_by_distance"][11]["prr"] for run in runs)
        curve = report.curve("vanet-distance", row["variant"])
        assert curve[300] == pytest.approx(100 * at_300_m, rel=1e-4)
        lost = sum(v or 0 for k, v in row.items() if re.fullmatch("lost_.*(?<!ci95)", k))
        assert lost == pytest.approx(1 - mean(run["receptions"]["delivery_ratio"] for run in runs))
    for page in " ".join(out.split()), report.html:
        assert "vanet.preamble_threshold_dbm (−85 dBm)" in page
        assert "The busy ratios do not compare" in page
    assert "differ" not in out

    status, again, err = command(capsys, *words, "--out", tmp_path)
    assert (status, again) == (0, out) and "to run" not in err


def test_the_second_network_carries_each_seeds_load_and_is_judged_seed_by_seed(tmp_path):
    settings = ROAD | {
        "packets.per_s": 50,
        "radio.dedicated_subchannels": 1,
        "vanet.channel_weights": [1, 1],
    }
    given = {MARKUP: "always-on", "=alone": {"coexistence": {"scheme": "off"}}}
    result = twin.compare(
        "freeway", given, settings=settings, duration=0.5, out=tmp_path, workers=1
    )
    always, alone = result.table.iter_rows(named=True)
    base = twin.resolve("freeway", preset="3gpp", settings=settings, duration=0.5)
    choice = {"coexistence__channel_choice": "quietest"}
    loads, changes, older = [], [], []
    for seed in range(1, 6):
        ours, sent = simulated(base, seed, coexistence__scheme="always-on", **choice)
        sent_bytes = sent.filter(band="unlicensed")["bytes"].sum()
        loads.append(sent_bytes / (800 * ours["cellular"]["packets"]["generated"]))
        load = round(loads[-1], 4)
        theirs, _ = simulated(
            base, seed, coexistence__scheme="off", vanet__second_network_load=load
        )
        changes.append(ours["vanet"]["prr_near"] - theirs["vanet"]["prr_near"])
        older.append(ours["vanet"]["age_ms"] / theirs["vanet"]["age_ms"] - 1)
    assert always["unlicensed_load"] == pytest.approx(mean(loads)) and mean(loads) > 0.05
    assert always["prr_near_change"] == pytest.approx(mean(changes))
    half = T_975[5] * stdev(changes) / 5**0.5
    assert always["prr_near_change_ci95"] == pytest.approx(half, rel=1e-3)
    assert always["age_change"] == pytest.approx(mean(older))
    gain = always["cellular_delivery"] - alone["cellular_delivery"]
    assert always["delivery_gain"] == pytest.approx(gain)
    assert always["verdict"] in ("fair", "unfair", "undecided") and alone["verdict"] is None
    assert any("unicast delivery ratio does not compare" in each for each in result.caveats)
    assert "<img" not in Report(result.report).html
    assert "\n'=alone," in (tmp_path / "results.csv").read_text()


@pytest.mark.parametrize(
    ("reception", "age", "verdict"),
    [
        ((-0.02, 0.009, 5), (0.0, 0.01, 5), "unfair"),
        ((0.02, 0.001, 5), (0.08, 0.02, 5), "unfair"),
        ((-0.02, 0.011, 5), (0.0, 0.01, 5), "undecided"),
        ((0.0, 0.011, 5), (0.0, 0.01, 5), "undecided"),
        ((0.0, 0.001, 5), (0.04, 0.02, 5), "undecided"),
        ((-0.005, 0.004, 5), (0.02, 0.02, 5), "fair"),
        ((0.2, 0.1, 5), (-0.5, 0.1, 5), "fair"),
        ((-0.5, 0.001, 4), (0.0, 0.01, 4), "undecided"),
    ],
)
def test_a_verdict_takes_the_whole_interval_and_five_seeds(reception, age, verdict):
    assert fairness.verdict(Estimate(*reception), Estimate(*age)) == verdict


def test_a_flag_given_once_holds_for_all_and_repeated_flags_are_crossed(write):
    slow = write("sidelink.packets_per_s = 5\nscenario.speed_kmh = 30", "slow.toml")
    nr = write('preset = "nr-mode2"\nscenario.speed_kmh = 40', "nr.toml")
    found = variants(config=slow)
    assert list(found) == ["80211p", "lte-mode4", "nr-mode2"]
    assert {each.settings.scenario.speed_kmh for each in found.values()} == {30}

    found = variants(scheduler=["greedy", "random"], scheme=["esss", "lbt"])
    assert list(found) == ["greedy, esss", "greedy, lbt", "random, esss", "random, lbt"]
    assert {each.settings.preset for each in found.values()} == {"3gpp"}
    assert {each.settings.coexistence.channel_choice for each in found.values()} == {"quietest"}

    found = variants([nr, "LTE-Mode4 + sidelink.copies=2"], config=slow)
    own, copies = (each.settings for each in found.values())
    assert (own.sidelink.standard, own.sidelink.packets_per_s) == ("nr", 5)
    assert (own.scenario.source, own.scenario.speed_kmh) == ("freeway", 40)
    assert (copies.roles.sidelink, copies.sidelink.copies, copies.scenario.speed_kmh) == (1, 2, 30)


def summary(technology, *reception):
    bins = [{"distance_m": 25.0 * k, "prr": prr, "samples": 500} for k, prr in enumerate(reception)]
    own = {"stations": 10, "range_90_m": None, "prr_closest": bins[0], "prr_by_distance": bins[1:]}
    return {"simulated_s": 5, technology: own | {"receptions": {"generated": 10_000}}}


def measured(variant, *summaries):
    return Measured(variant, summaries, estimates_of(summaries))


def test_a_change_to_one_technology_alone_is_pointed_out():
    changes = {"vanet.packets_per_s": 25, "sidelink.tx_power_dbm": 20}
    changes |= {"vanet.preamble_threshold_dbm": -92}
    p, lte = variants(["80211p", "lte-mode4 + scenario.speed_kmh=90"], changes).values()
    results = [measured(p, summary("vanet", 1)), measured(lte, summary("sidelink", 1))]
    said = " ".join(each.text for each in caveats(results, tests_fairness=False))
    assert "25 a second of 300 bytes in 80211p; 10 a second of 300 bytes in lte" in said
    assert "23 dBm in 80211p; 20 dBm in lte" in said
    assert "(−92 dBm)" in said
    assert "The traffic differs between the variants: scenario.speed_kmh." in said


def test_a_range_that_some_seeds_lack_comes_from_all_of_them_together():
    [variant] = variants(["80211p"]).values()

    def range_in_words(*summaries):
        rows = lines([measured(variant, *summaries)])
        return next(line.cells for line in rows if line.name == "range_90_m")

    holds, falls = summary("vanet", 1, 1, 0.9), summary("vanet", 1, 1, 0.7)
    falls["vanet"]["range_90_m"] = 25 + 25 / 3
    assert range_in_words(holds, holds) == ["over 50"]
    assert range_in_words(holds, falls) == ["38"]  # half-way from 1 at 25 m to 0.8 at 50 m


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--variant", "wifi"], "there is no variant 'wifi'"),
        (["--variant", "mine.py:choose"], "write scheduler.name=mine.py:choose"),
        (["--variant", "gone.toml"], "gone.toml"),
        (["--scheduler", "greedy"], "use no scheduler"),
        (["--seeds", "0"], "--seeds is a count"),
        (["--set", "roles.vanet=0.5"], "variant lte-mode4: roles.v2i"),
        (["--set", "sidelink.max_bytes=90000"], "sidelink."),
        (["--set", "sumo.connect=127.0.0.1:1"], "drop sumo.connect"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(tmp_path, capsys, words, message):
    status, out, err = command(capsys, "freeway", "--out", tmp_path / "out", *words)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
    assert not (tmp_path / "out").exists()


def test_a_users_own_results_are_not_overwritten(write, capsys):
    theirs = write("years of work", "results.csv")
    status, _, err = command(capsys, "freeway", "--out", theirs.parent)
    assert (status, theirs.read_text()) == (2, "years of work") and "another --out" in err
