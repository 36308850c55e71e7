import pytest

from twin.runner.pacing import Pacer


def test_a_slow_step_makes_the_run_late_until_it_has_caught_up():
    clock = [100.0]

    def spend(seconds):
        clock[0] += seconds

    pacer = Pacer(0.1, lambda: clock[0], spend)
    released_s = []
    for work_s in (30, 0.02, 0.25, 0.02, 0.02, 0.02):
        spend(work_s)
        pacer.wait()
        released_s.append(clock[0] - 130)
    assert released_s == pytest.approx([0, 0.1, 0.35, 0.37, 0.4, 0.5])
    late = {"late_steps": 2, "late_share": 1 / 3, "mean_lag_s": 0.11, "max_lag_s": 0.15}
    assert pacer.report() == pytest.approx({"steps": 6, "final_lag_s": 0, **late})
