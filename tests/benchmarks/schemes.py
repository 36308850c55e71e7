"""Each sharing scheme beside ESSS on the default grid; the median of three rounds."""

from pathlib import Path
from statistics import median

from tests.benchmarks import show
from tests.benchmarks.measure import twin_run

EXAMPLE = Path(__file__).parents[2] / "examples" / "leave_room.py"
SCHEMES = ("always-on", "fixed-duty", "csat", "lbt", f"{EXAMPLE}:share")
DURATION_S, ROUNDS, TARGET = 3, 3, 1.5


def pace(preset, scheme, duration_s=DURATION_S):
    choices = (
        "--set",
        f"coexistence.scheme={scheme}",
        "--set",
        "coexistence.channel_choice=quietest",
    )
    return twin_run("--preset", preset, "--duration", duration_s, *choices).pace


def rows():
    found = []
    for preset in ("paper", "3gpp"):
        pace(preset, "lbt", 0.2)  # compiles, if need be
        rounds = [[pace(preset, scheme) for scheme in ("esss", *SCHEMES)] for _ in range(ROUNDS)]
        for place, scheme in enumerate(SCHEMES, 1):
            ratio = median(paces[place] / paces[0] for paces in rounds)
            name = f"{preset}, {Path(scheme).name}"
            found.append((name, f"{ratio:.2f} × ESSS", f"{TARGET} ×", ratio <= TARGET))
    return found


if __name__ == "__main__":
    show(rows())
