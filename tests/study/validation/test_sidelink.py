"""The sidelink against some of its reference curves, and the command."""

import polars as pl
import pytest

import twin
from twin.cli import main
from twin.study.validation import sidelink
from twin.study.validation.sidelink_curves import read_references

CSV = "veh_per_km;packets_per_s;tx_dbm;subchannels;mcs;distance_m;pdr\r\n10;10;20;4;9;25;{}\r\n"


def test_the_authors_figures_give_the_curves_of_the_csv(shared):
    from_csv = read_references(shared / "data" / "sidelink")
    from_figures = read_references(shared / "data" / "published" / "C-V2X")
    assert [curve.source for curve in from_csv] == ["mode4"] * 9 + ["wilab"] * 2
    for ours, theirs in zip(from_figures, from_csv[:9], strict=True):
        assert ours.settings == theirs.settings and ours.prr == pytest.approx(theirs.prr, abs=2e-6)


@pytest.mark.parametrize(("number", "duration"), [(1, 2), (2, 2), (9, 8), (10, 8)])
def test_reference_curves(shared, number, duration):
    curve = read_references(shared / "data" / "sidelink")[number]
    with twin.Simulation(sidelink.settings_for(curve), duration=duration, lookahead=True) as run:
        for _ in run:
            pass
        table, _ = sidelink.compare([curve], [run.summary()])
    assert table["pdr_mean_error"][0] <= {"mode4": 0.03, "wilab": 0.025}[curve.source]


@pytest.mark.parametrize(("pdr", "status"), [("0,5", 1), ("99", 2)])
def test_the_command_judges_a_curve(tmp_path, pdr, status):
    (tmp_path / "mode4_pdr.csv").write_text(CSV.format(pdr), "utf-16")
    with pytest.raises(SystemExit) as ended:
        main(["validate", str(tmp_path), f"--out={tmp_path}/out", "--workers=1"])
    assert (ended.value.code or 0) == status
    if status < 2:
        results = pl.read_csv(tmp_path / "out" / "sidelink" / "results.csv")
        assert results["pdr_mean_error"].to_list() == pytest.approx([0.495], abs=0.01)
