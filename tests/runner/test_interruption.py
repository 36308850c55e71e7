import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from twin.errors import StoppedByUser
from twin.runner import interruption
from twin.runner.interruption import Interruption


def test_a_signal_waits_for_the_step_and_the_handlers_come_back():
    before = signal.getsignal(signal.SIGTERM)
    with Interruption() as stop:
        with stop.waiting(patient=True):
            signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGINT)  # outside `waiting`, nothing is broken off
        with pytest.raises(StoppedByUser, match="SIGTERM"):
            stop.check()
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize("patient", [False, True])
def test_work_that_hangs_is_broken_off(monkeypatch, patient):
    monkeypatch.setattr(interruption, "PATIENCE_S", 0.05 if patient else 60)
    with Interruption() as stop, pytest.raises(KeyboardInterrupt), stop.waiting(patient=patient):
        signal.raise_signal(signal.SIGTERM)
        time.sleep(30)


def test_nohup_is_respected():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with Interruption() as stop:
            signal.raise_signal(signal.SIGHUP)
        assert stop.signal is None
    finally:
        signal.signal(signal.SIGHUP, before)


def test_another_thread_leaves_the_handlers_alone():
    def handler_inside():
        with Interruption():
            return signal.getsignal(signal.SIGINT)

    with ThreadPoolExecutor() as pool:
        assert pool.submit(handler_inside).result() == signal.getsignal(signal.SIGINT)
