"""The sidelink against 802.11p for the same messages."""

from tests.benchmarks import show
from tests.benchmarks.measure import twin_run

ROAD = "freeway", "--duration", 20, "--set", "scenario.vehicles_per_km=100"
PRESETS = "80211p", "lte-mode4", "nr-mode2"


def rows():
    turns = [[twin_run(*ROAD, "--preset", preset).pace for preset in PRESETS] for _ in range(3)]
    dot11p, *paces = map(min, zip(*turns, strict=True))
    return [
        (
            f"{preset}, 200 vehicles on 2 km",
            f"{pace:.3f} s per simulated second, {pace / dot11p:.2f} × 802.11p",
            "1.5 ×",
            pace <= 1.5 * dot11p,
        )
        for preset, pace in zip(PRESETS[1:], paces, strict=True)
    ]


if __name__ == "__main__":
    show(rows())
