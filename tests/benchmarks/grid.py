"""`twin run` on the default grid beside SUMO alone; the median of five rounds, and their range."""

import tempfile
from operator import itemgetter
from statistics import mean, median

import sumo_net
from tests.benchmarks import show
from tests.benchmarks.measure import sumo_pace, twin_run

DURATION_S = 10
ROUNDS = 5
TARGETS = {"paper": 2.5, "3gpp": 8}


def rows():
    for preset in TARGETS:
        twin_run("--preset", preset, "--duration", 0.2)  # compiles, if need be
    runs = {preset: [] for preset in TARGETS}
    with tempfile.TemporaryDirectory() as folder:
        config = sumo_net.urban(folder)
        alone = [sumo_pace(config, DURATION_S)]
        for _ in range(ROUNDS):
            for preset in TARGETS:
                # Against SUMO just before and just after, since a machine's speed drifts.
                run = twin_run("--preset", preset, "--duration", DURATION_S)
                alone.append(sumo_pace(config, DURATION_S))
                runs[preset].append((run.pace / mean(alone[-2:]), run))
    floor = f"{median(alone):.3f} s ({min(alone):.3f} to {max(alone):.3f})"
    found = [("SUMO alone, per simulated second", floor, "", None)]
    for preset, target in TARGETS.items():
        rounds = sorted(runs[preset], key=itemgetter(0))
        ratio, run = rounds[ROUNDS // 2]
        pace = f"{run.pace:.3f} s, {ratio:.2f} × SUMO ({rounds[0][0]:.2f} to {rounds[-1][0]:.2f})"
        timing = run.summary["timing"]
        # On one thread, where no part's time holds a wait for another.
        serial = twin_run("--preset", preset, "--duration", DURATION_S, "--set", "threads=1")
        parts = {name: s / DURATION_S for name, s in serial.summary["timing"]["parts_s"].items()}
        recording_s = parts["recording"] + parts["recording_thread"]
        split = ", ".join(f"{name} {parts[name]:.3f}" for name in ("radio", "vanet", "scheduling"))
        found += [
            (preset, pace, f"{target} ×", ratio <= target),
            ("  on one thread [s]", f"{split}, recording {recording_s:.3f}", "", None),
            ("  waiting for SUMO", f"{timing['parts_s']['sumo'] / DURATION_S:.3f} s", "", None),
            ("  start-up", f"{timing['startup_s']:.1f} s", "", None),
            ("  peak memory", f"{run.peak_mb:.0f} MB", "1000 MB", run.peak_mb < 1000),
        ]
    return found


if __name__ == "__main__":
    show(rows())
