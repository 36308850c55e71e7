"""What the overlay costs in sumo-gui: `python -m tests.benchmarks.overlay`. It runs under Xvfb."""

import os
import shutil
import tempfile
import time
from unittest import mock

import twin
from tests.view.screen import virtual_screen
from twin.view.overlay import Window

DURATION_S = 5
REPEATS = 3
TARGET = 2.0


def step_ms(preset, gui):
    """Wall time from the second step to the last: neither the start nor the end is in it."""
    times_s = []
    with tempfile.TemporaryDirectory() as folder:
        twin.run(
            preset=preset,
            settings={"scenario.speed_kmh": 60},
            duration=DURATION_S,
            out=folder,
            gui=gui,
            on_step=lambda *_: times_s.append(time.perf_counter()),
        )
    return 1000 * (times_s[-1] - times_s[1]) / (len(times_s) - 2)


def rows():
    what, target = "overlay / the same window without it, 550 vehicles", f"at most {TARGET:g}×"
    if not shutil.which("Xvfb"):
        return [(what, "not measured: Xvfb is not installed", target, None)]
    found = []
    with virtual_screen("Xvfb") as variables, mock.patch.dict(os.environ, variables):
        bare = Window(None, print).gui  # the same size and view settings, with nothing drawn
        for preset in ("paper", "3gpp"):
            pairs = [(step_ms(preset, True), step_ms(preset, bare)) for _ in range(REPEATS)]
            with_ms, without_ms = (min(times_ms) for times_ms in zip(*pairs, strict=True))
            ratio = with_ms / without_ms
            measured = f"{ratio:.2f}× ({with_ms:.0f} / {without_ms:.0f} ms a step)"
            found.append((f"{what}, {preset}", measured, target, ratio <= TARGET))
    return found


if __name__ == "__main__":
    for row in rows():
        print(*row, sep=" | ")
