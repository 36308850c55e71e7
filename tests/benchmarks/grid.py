"""`twin run` on the default grid beside SUMO alone; medians of three rounds, taken in turn."""

import tempfile
from statistics import median

import sumo_net
from tests.benchmarks import show
from tests.benchmarks.measure import sumo_pace, twin_run

DURATION_S = 20
TARGETS = {"paper": 2.5, "3gpp": 8}


def rows():
    for preset in TARGETS:
        twin_run("--preset", preset, "--duration", 0.2)  # compiles, if need be
    alone, runs = [], {preset: [] for preset in TARGETS}
    with tempfile.TemporaryDirectory() as folder:
        config = sumo_net.urban(folder)
        for _ in range(3):
            alone.append(sumo_pace(config, DURATION_S))
            for preset in TARGETS:
                runs[preset].append(twin_run("--preset", preset, "--duration", DURATION_S))
    found = [("SUMO alone, per simulated second", f"{median(alone):.3f} s", "", None)]
    for preset, target in TARGETS.items():
        run = sorted(runs[preset], key=lambda run: run.pace)[1]
        ratio, timing = run.pace / median(alone), run.summary["timing"]
        parts = {
            name: spent / run.summary["simulated_s"] for name, spent in timing["parts_s"].items()
        }
        recording_s = parts["recording"] + parts["recording_thread"]
        split = ", ".join(f"{name} {parts[name]:.3f}" for name in ("radio", "vanet", "scheduling"))
        found += [
            (preset, f"{run.pace:.3f} s, {ratio:.2f} × SUMO", f"{target} ×", ratio <= target),
            ("  processor time [s]", f"{split}, recording {recording_s:.3f}", "", None),
            ("  waiting for SUMO", f"{parts['sumo']:.3f} s", "", None),
            ("  start-up", f"{timing['startup_s']:.1f} s", "", None),
            ("  peak memory", f"{run.peak_mb:.0f} MB", "1000 MB", run.peak_mb < 1000),
        ]
    return found


if __name__ == "__main__":
    show(rows())
