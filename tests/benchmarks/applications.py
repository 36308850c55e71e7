"""What an application costs that does nothing; the best of five rounds."""

from tests.benchmarks import show
from tests.benchmarks.measure import twin_run
from twin import Application

TARGET = 1.1


class Idle(Application):
    """It could steer, so SUMO may not step ahead."""


class Listener(Application):
    steers = False


def rows():
    road = "freeway", "--preset", "80211p", "--duration", 20
    choices = (), ("--app", f"{__file__}:Idle"), ("--app", f"{__file__}:Listener")
    turns = [[twin_run(*road, *choice).pace for choice in choices] for _ in range(5)]
    without, *paces = map(min, zip(*turns, strict=True))
    names = "an application that does nothing, freeway", "  with steers = False"
    return [
        (name, f"{pace / without:.2f} × the run without", f"{TARGET} ×", pace <= TARGET * without)
        for name, pace in zip(names, paces, strict=True)
    ]


if __name__ == "__main__":
    show(rows())
