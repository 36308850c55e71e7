"""Ten times the vehicles, and ten times the duration."""

from tests.benchmarks import show
from tests.benchmarks.measure import twin_run


def rows():
    twin_run("--preset", "3gpp", "--duration", 0.2)  # compiles, if need be
    # The small grid runs before and after the city, in case the machine's speed drifts.
    before = twin_run("--preset", "3gpp", "--duration", 10)
    city = twin_run("--preset", "3gpp", "--duration", 5, "--set", "scenario.blocks=10x9")
    after = twin_run("--preset", "3gpp", "--duration", 10)
    vehicles, usual = (run.summary["vehicles"]["mean"] for run in (city, before))
    ratio = (city.pace / vehicles) / ((before.pace + after.pace) / 2 / usual)

    short, long = (twin_run("--duration", duration_s).peak_mb for duration_s in (10, 100))
    return [
        (
            f"3gpp, {vehicles:,.0f} vehicles",
            f"{city.pace:.2f} s per simulated second, {ratio:.2f} × the time per vehicle",
            "1.5 ×",
            ratio <= 1.5,
        ),
        ("  peak memory", f"{city.peak_mb:,.0f} MB", "4,000 MB", city.peak_mb < 4000),
        (
            "peak memory of 100 s against 10 s",
            f"{long:.0f} MB against {short:.0f} MB, {long / short - 1:+.0%}",
            "20 %",
            long <= 1.2 * short,
        ),
    ]


if __name__ == "__main__":
    show(rows())
