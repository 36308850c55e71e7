"""The 802.11p validation: a few published curves, closed forms, and the command."""

import math
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import twin
from twin.cli import main
from twin.study import validation
from twin.study.sweeps.sweep_file import read_sweep
from twin.study.validation import Configuration, Curve, losses, read_curves
from twin.study.validation.csv_files import CBR_FILE, PDR_FILE
from twin.study.validation.matlab import read_figure

RUNS = Path(__file__).parents[3] / "runs"
HEADER = "veh_per_km,rate_mbps,pkt_per_s,tx_dbm,payload_bytes"
LIGHT = Configuration(60, 18, 10, 23, 190)
PDR = f"{HEADER},distance_m,pdr\n60,18,10,23,190,25,0.99\n60,18,10,23,190,550,0\n"
CBR = f"{HEADER},cbr\n60,18,10,23,190,0.044\n"


def summary_of(settings, **changes):
    with twin.Simulation(settings, backend="traci", **changes) as simulation:
        for _ in simulation:
            pass
        return simulation.summary()


def data(folder, pdr=PDR, cbr=CBR, encoding="utf-8"):
    (folder / PDR_FILE).write_bytes(pdr.encode(encoding))
    (folder / CBR_FILE).write_bytes(cbr.encode(encoding))
    return folder


@pytest.mark.parametrize(
    "given", [(60, 6, 10, 23, 190), (120, 6, 25, 23, 190), (60, 18, 25, 23, 500)], ids=str
)
def test_published_curves(shared, given):
    given, published = Configuration(*given), read_curves(shared / "data")
    assert len(published) == 18 and sum(c.cbr is not None for c in published.values()) == 16
    settings = validation.settings_for(given, published[given], validation.EXPERIMENT)
    table, _ = validation.compare(
        {given: published[given]}, {given: summary_of(settings, duration=1)}
    )
    (row,) = table.to_dicts()
    assert row["pdr_mean_error"] <= 0.015
    assert row["cbr_twin"] == pytest.approx(row["cbr_published"], abs=0.02)


def test_the_published_busy_ratios_show_the_experiments_airtime(shared):
    """At a light load a window holds whole frames, so the ratios gather at multiples of one."""
    folder = shared / "data" / "published" / "IEEE802.11p-model" / "simulations"

    def gathering(header_bytes, window_ms):
        """The weakest among the four histograms: 1 for a perfect comb, and 0 for none."""
        found = []
        for (rate, size), (_, cbr, share) in histograms.items():
            airtime_us = 40 + 8 * math.ceil((22 + 8 * (size + header_bytes)) / (8 * rate))
            found.append(share @ np.cos(2 * np.pi * cbr * 1000 * window_ms / airtime_us))
        return min(found)

    histograms = {
        (rate, size): series
        for rate, size in product((6, 18), (190, 500))
        for series in read_figure(folder / f"CBR_0.06vehm_{rate}Mbps_10Hz_Pt23_{size}Bytes.fig")
        if series.x.size
    }
    best = max(product(range(61), (50, 100, 200, 250, 500, 1000)), key=lambda c: gathering(*c))
    assert best == (twin.resolve(config=validation.EXPERIMENT).vanet.header_bytes, 200)


@pytest.mark.parametrize("power_dbm", [15, 30])
def test_at_a_light_load_other_powers_follow_the_link_budget(power_dbm):
    """A frame is lost below −85 dBm, or to noise by the error curve; hardly ever to another."""
    changes = {"vanet.tx_power_dbm": power_dbm, "vanet.packets_per_s": 1}
    settings = twin.resolve(config=validation.EXPERIMENT, settings=changes, duration=2)
    vanet = summary_of(settings)["vanet"]

    distance_m = np.arange(12.5, 1500)[:, None] + 0.5
    shadow_db = stats.norm.ppf((np.arange(400) + 0.5) / 400, scale=3)
    loss_db = np.maximum(
        40 * np.log10(distance_m) + 7.56 + 2.7 * np.log10(5.89),
        20 * np.log10(distance_m) + 46.4 + 20 * np.log10(5.89 / 5),
    )
    level_dbm = power_dbm - loss_db + shadow_db
    errors = np.interp(
        level_dbm + 95 + 10 * np.log10(10 / 6), *np.transpose(settings.vanet.error_curve)
    )
    sensed = level_dbm >= -85
    expected = (sensed * (1 - errors)).mean(axis=1)[:500].reshape(20, 25).mean(axis=1)
    assert [row["prr"] for row in vanet["prr_by_distance"]] == pytest.approx(expected, abs=0.03)
    in_earshot_m = 2 * (12.5 + sensed.mean(axis=1).sum())
    assert vanet["cbr"] == pytest.approx(0.06 * in_earshot_m * 304e-6, rel=0.08)


def test_the_command_reports_each_curve_and_fails_outside_the_limits(tmp_path, capsys):
    short = validation.EXPERIMENT.read_text().replace("duration_s = 5", "duration_s = 0.3")
    (config := tmp_path / "short.toml").write_text(short)
    out = tmp_path / "out"

    def validate(**files):
        with pytest.raises(SystemExit) as end:
            main(["validate", str(data(tmp_path, **files)), f"--config={config}", f"--out={out}"])
        return end.value.code, capsys.readouterr()

    status, printed = validate()
    assert status == 0 and "Every curve is within" in printed.out
    assert pl.read_csv(out / "validation-80211p.csv")["distance_m"].to_list() == [25, 550]
    assert (out / "validation-80211p.png").read_bytes().startswith(b"\x89PNG")
    for wrong in ({"pdr": PDR.replace("0.99", "0.9")}, {"cbr": CBR.replace("0.044", "0.1")}):
        status, printed = validate(**wrong)
        assert status == 1 and "1 of 1 curves are outside" in printed.err
        assert not pl.read_csv(out / "results.csv")["within_limits"].any()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n") + ",,,\r\n",
        lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t").upper(),
        lambda text: "\n".join(
            ", ".join(f'"{c}"' for c in row.split(",")[::-1]) for row in text.split()
        ),
    ],
)
def test_files_as_spreadsheets_save_them(tmp_path, saved, encoding):
    curves = read_curves(data(tmp_path, saved(PDR), saved(CBR), encoding))
    assert curves == {LIGHT: Curve({25: 0.99, 550: 0}, 0.044)}


@pytest.mark.parametrize(
    ("pdr", "message"),
    [
        ("", "has no rows"),
        (CBR, "line 1: add the missing columns pdr, distance_m"),
        (PDR.replace("0.99", "99"), "line 2: pdr is 99"),
        (PDR.replace("0.99", "nan"), "line 2: pdr is 'nan'"),
        (PDR.replace("0.99", "0,99"), "line 2 has more cells"),
        (PDR.replace(",550,", ",30,"), "line 3: give distance_m as"),
        (PDR.replace(",550,", ",25,"), "line 3: an earlier row"),
        (PDR.replace(",18,", ",7,"), "7 Mbit/s.*vanet.rate_mbps"),
    ],
)
def test_bad_data_is_refused_before_anything_runs(tmp_path, pdr, message):
    with pytest.raises(twin.ParameterError, match=message):
        validation.validate(data(tmp_path, pdr), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(twin.ParameterError, match=r"nowhere.*git clone"):
        validation.validate(tmp_path / "nowhere")


def test_the_fairness_experiment_compares_equal_loads():
    cases = {p.labels["case"]: p.settings for p in read_sweep(RUNS / "fairness.toml").points}
    with twin.Simulation(cases["ESSS"], duration=0.4) as simulation:
        sent = sum(step.allocations.filter(band="unlicensed").height for step in simulation)
        generated = simulation.summary()["cellular"]["packets"]["generated"]
    packets = simulation.settings.packets
    segments = np.ceil(np.divide(packets.size_bytes, packets.resource_bytes)).mean()
    share = cases["802.11p, equal load"].vanet.second_network_load
    assert sent / (segments * generated) == pytest.approx(share, abs=0.02)


def test_the_cutoff_experiment_compares_the_default_with_none():
    points = read_sweep(RUNS / "validate-cutoff.toml").points
    default = twin.resolve(preset="3gpp").radio
    cutoffs = {(p.settings.radio.cutoff_m, p.settings.radio.cutoff_nlos_m) for p in points}
    assert cutoffs == {(default.cutoff_m, default.cutoff_nlos_m), (0, 0)}


def test_each_cause_of_loss_is_set_beside_the_published_one(shared):
    folder, given = shared / "data" / "published", Configuration(120, 6, 25, 23, 500)
    curves = read_curves(folder)
    settings = validation.settings_for(given, curves[given], validation.EXPERIMENT)
    summary = summary_of(settings, duration=0.5)
    table = losses.compare_losses(
        {given: losses.read_losses(folder, curves)[given]}, {given: summary}
    )
    assert max(losses.mean_errors(table, given).values()) <= 0.015
    lost = table.group_by("distance_m").agg(pl.sum("twin")).sort("distance_m")["twin"][1:]
    received = [row["prr"] for row in summary["vanet"]["prr_by_distance"]]
    assert (1 - lost).to_list() == pytest.approx(received, abs=0.001)
