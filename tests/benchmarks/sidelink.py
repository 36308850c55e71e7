"""The sidelink against 802.11p for the same messages, and in a city ten times the size."""

from tests.benchmarks import show
from tests.benchmarks.measure import twin_run

ROAD = "freeway", "--duration", 20, "--set", "scenario.vehicles_per_km=100"
PRESETS = "80211p", "lte-mode4", "nr-mode2"


def rows():
    turns = [[twin_run(*ROAD, "--preset", preset).pace for preset in PRESETS] for _ in range(3)]
    dot11p, *paces = map(min, zip(*turns, strict=True))
    found = [
        (
            f"{preset}, 200 vehicles on 2 km",
            f"{pace:.3f} s per simulated second, {pace / dot11p:.2f} × 802.11p",
            "1.5 ×",
            pace <= 1.5 * dot11p,
        )
        for preset, pace in zip(PRESETS[1:], paces, strict=True)
    ]
    grid = twin_run("--preset", "lte-mode4", "--duration", 3)
    city = twin_run("--preset", "lte-mode4", "--duration", 1, "--set", "scenario.blocks=10x9")
    size = city.summary["vehicles"]["mean"] / grid.summary["vehicles"]["mean"]
    time, memory = city.pace / grid.pace / size, city.peak_mb / grid.peak_mb / size
    return [
        *found,
        ("lte-mode4, the grid", f"{grid.pace:.2f} s per simulated second", "", None),
        ("  ten times the city, time per vehicle", f"{time:.2f} ×", "1.5 ×", time <= 1.5),
        ("  memory per vehicle", f"{memory:.2f} ×, {city.peak_mb:,.0f} MB", "1.5 ×", memory <= 1.5),
    ]


if __name__ == "__main__":
    show(rows())
