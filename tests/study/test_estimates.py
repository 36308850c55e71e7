import numpy as np
import polars as pl
import pytest

from twin.errors import ParameterError
from twin.record.figures import metrics_of
from twin.study.estimates import estimate
from twin.study.sweeps.metrics import check_metrics

SUMMARY = {
    "cellular": {"active": 3, "packets": None},
    "vanet": {"cbr_by_channel": [0.1], "prr_by_distance": [{"distance_m": 25.0, "prr": 0.9}]},
}


def test_the_interval_is_students():
    samples = pl.DataFrame({"g": list("aaaabc"), "value": [1.0, 2.0, 3.0, None, 5.0, None]})
    three, one, none = estimate(samples, ["g"]).rows()
    half = 4.303 / 3**0.5  # t(0.975; 2) from a table
    assert three[1:] == pytest.approx((2, 2 - half, 2 + half, 1, 3), abs=1e-3)
    assert (one, none) == (("b", 5, None, None, None, 1), ("c", None, None, None, None, 0))


def test_the_interval_covers_the_true_mean_95_times_in_100():
    values = np.random.default_rng(1).normal(7, 2, 20_000)
    rows = estimate(pl.DataFrame({"g": np.arange(values.size) // 4, "value": values}), ["g"])
    assert ((rows["ci_low"] < 7) & (rows["ci_high"] > 7)).mean() == pytest.approx(0.95, abs=0.01)


def test_every_number_of_a_summary_has_a_key():
    assert metrics_of(SUMMARY) == {
        "cellular.active": 3,
        "cellular.packets": None,
        "vanet.cbr_by_channel.0": 0.1,
        "vanet.prr_by_distance.25": 0.9,
    }


@pytest.mark.parametrize(
    ("metric", "words"),
    [
        ("cellular.activ", "did you mean cellular.active"),
        ("vanet", "it is a group"),
        ("cellular.packets.delivery_ratio", "periodic"),
        ("vanet.prr_by_distance.30", "did you mean vanet.prr_by_distance.25"),
        ("x", "summary.json"),
    ],
)
def test_an_unknown_metric_is_refused(metric, words):
    with pytest.raises(ParameterError, match=f"^here: .*{words}"):
        check_metrics({"vanet.prr_by_distance.600": "valid", metric: "here"}, [SUMMARY])
