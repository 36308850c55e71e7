"""The console and the report say over whom a figure is counted. Ten cars in a row, all in range."""

import re
from pathlib import Path

from tests.view.report_runs import Report

TEN = Path(__file__).parents[1] / "cases" / "three-channels" / "ten.csv"


def words(twin_command, *settings):
    sets = [word for each in ("roles.v2v=0", *settings) for word in ("--set", each)]
    status, out, _ = twin_command("run", TEN, "--preset", "3gpp", "--out", "run", "--force", *sets)
    assert status == twin_command("report", "run")[0] == 0
    return out, Report(Path("run/report.html"))


def test_reception_is_on_the_same_channel_where_there_are_several(twin_command):
    stations = "roles.v2i=0", "roles.vanet=1"
    out, report = words(twin_command, *stations)
    assert "10.0 stations at a time, on 3 channels" in out
    assert "received within 100 m on the same channel" in out
    assert "within 100 m on the same channel" in report.words("vanet.prr_near")
    assert "100.0 % of motor vehicles equipped" in out
    assert "100.0 %" in report.words("vehicles.equipped_share")

    one = "vanet.channel_weights=[0,1]", "statistics.margin_m=5"
    out, report = words(twin_command, *stations, *one)
    assert "same channel" not in out + report.words("vanet.prr_near")
    assert "leave out senders within 5 m" in out
    assert "leave out senders within 5 m" in report.html


def test_users_are_served_out_of_those_that_asked(twin_command):
    out, report = words(twin_command, "roles.v2i=1", "roles.vanet=0", "packets.per_s=2")
    assert "10.0 users (V2I vehicles and V2V pairs) in 1 cell\n" in out
    assert re.search(r"VANET +no stations\n", out)
    served, asked = re.search(r"(\S+) of (\S+) users that asked were served", out).groups()
    # 20 packets a second, in 100 cycles: each takes one cycle or a few.
    assert 0.2 <= float(served) == float(asked) < 1
    assert f"Of {asked} users that asked" in report.words("cellular.served_users")
    assert report.words("cells").endswith("1 in all")
