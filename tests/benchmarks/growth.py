"""Ten times the vehicles, and ten times the duration."""

import tempfile
from pathlib import Path

from tests.benchmarks import show
from tests.benchmarks.measure import TWIN, peak_mb, twin_run


def city(preset):
    def run(*options):
        return twin_run("--preset", preset, *options)

    run("--duration", 0.2)  # compiles, if need be
    # The small grid runs before and after the city, in case the machine's speed drifts.
    before = run("--duration", 4)
    large = run("--duration", 4, "--set", "scenario.blocks=10x9")
    after = run("--duration", 4)
    vehicles, usual = (each.summary["vehicles"]["mean"] for each in (large, before))
    ratio = (large.pace / vehicles) / ((before.pace + after.pace) / 2 / usual)
    pace = f"{large.pace:.2f} s per simulated second, {ratio:.2f} × the time per vehicle"
    return [
        (f"{preset}, {vehicles:,.0f} vehicles", pace, "1.3 ×", ratio <= 1.3),
        ("  peak memory", f"{large.peak_mb:,.0f} MB", "4,000 MB", large.peak_mb < 4000),
    ]


def peaks_mb(duration_s):
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "run")
        return {
            "a run": peak_mb([*TWIN, "run", "--duration", str(duration_s), "--out", out]),
            "twin export": peak_mb([*TWIN, "export", out]),
            "twin report": peak_mb([*TWIN, "report", out]),
        }


def rows():
    found = [*city("3gpp"), *city("lte-mode4")]
    twin_run("--duration", 0.2)
    short, long = peaks_mb(10), peaks_mb(100)
    for what, ours in long.items():
        memory = f"{ours:.0f} MB against {short[what]:.0f} MB, {ours / short[what] - 1:+.0%}"
        found.append((f"{what}, 100 s against 10 s", memory, "20 %", ours <= 1.2 * short[what]))
    return found


if __name__ == "__main__":
    show(rows())
