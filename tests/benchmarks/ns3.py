"""802.11p alone, beside ns-3 on the same road and channel: `python -m tests.benchmarks.ns3 [DIR]`.

With DIR it also writes the reception curves there, as a figure and as CSV.
"""

import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

import twin
from tests.benchmarks import show
from tests.made_up_traffic import Car, on_the_road
from twin.study.drawing import COLOURS, new_figure, render
from twin.study.validation import EXPERIMENT, PDR_LIMIT

VEHICLES, ROAD_M, SPEED_MPS = 200, 2000, 70 / 3.6
SECONDS, PER_S, BYTES = 3, 10, 300
REPEATS = 5
TARGET = 100
EB_N0_OVER_SNR_DB = 10 * np.log10(10 / 6)
LIBRARIES = ("wave", "wifi", "propagation", "mobility", "network", "core")
AS_IN_NS3 = {
    "vanet.packets_per_s": PER_S,
    "vanet.min_bytes": BYTES,
    "vanet.max_bytes": BYTES,
    "vanet.header_bytes": 38,  # QoS header, LLC and checksum
    "vanet.receiver": "plain",
    "statistics.margin_m": 0,
    "statistics.cbr_own_frames": True,
}


class Unavailable(Exception):
    """Why ns-3 cannot run here."""


def road():
    """Three lanes each way."""
    rng = np.random.default_rng(1)
    places = zip(rng.uniform(0, ROAD_M, VEHICLES), rng.integers(6, size=VEHICLES), strict=True)
    return [
        Car(f"v{k}", "vanet", x_m, 4.0 * lane, SPEED_MPS if lane < 3 else -SPEED_MPS)
        for k, (x_m, lane) in enumerate(places)
    ]


def run_ns3(cars):
    """Processor time, the reception ratio of each distance bin, and the receiver's error curve."""
    source = Path(__file__).with_name("ns3_broadcast.cc")
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "broadcast")
        build = ["g++", "-std=c++17", "-O2", source, "-o", program]
        try:
            subprocess.run(
                [*build, *(f"-lns3-{n}" for n in LIBRARIES)], capture_output=True, check=True
            )
        except FileNotFoundError:
            raise Unavailable("g++ is not installed") from None
        except subprocess.CalledProcessError as error:
            lines = error.stderr.decode(errors="replace").splitlines()
            cause = next((line for line in lines if "error" in line), "").rpartition("error: ")[2]
            raise Unavailable(
                f"it needs libns3-dev with the wave module, as in 3.37 ({cause})"
            ) from None
        places = "".join(f"{car.x_m} {car.y_m} {car.vx_mps}\n" for car in cars)
        command = [program, str(SECONDS), str(PER_S), str(BYTES)]
        cpu_s, counts, curve = subprocess.check_output(command, input=places, text=True).split("\n")
    meant, decoded = np.array(counts.split(), int).reshape(-1, 2).T
    by_snr = np.array(curve.split(), float).reshape(-1, 2)
    return float(cpu_s), decoded / meant, (by_snr + np.array([EB_N0_OVER_SNR_DB, 0])).tolist()


def run_twin(cars, error_curve):
    """The whole engine, on one thread. As in ns-3, no SUMO moves the vehicles."""
    settings = AS_IN_NS3 | {"vanet.error_curve": error_curve}
    simulation = twin.Simulation(config=EXPERIMENT, settings=settings, threads=1, notify=len)
    with on_the_road(cars, 10 * SECONDS, 0.1), simulation:
        began_s = time.process_time()
        for _ in simulation:
            pass
        cpu_s, vanet = time.process_time() - began_s, simulation.summary()["vanet"]
    return cpu_s, [row["prr"] for row in (vanet["prr_closest"], *vanet["prr_by_distance"])]


@cache
def measure():
    """Each one's processor time per simulated second, and the curves."""
    cars = road()
    ns3_s, theirs, error_curve = run_ns3(cars)
    twin_s, ours = min(run_twin(cars, error_curve) for _ in range(REPEATS))
    columns = {"ns3": theirs, "twin": ours, "twin_by_threshold": run_twin(cars, [])[1]}
    curves = pl.DataFrame({"distance_m": 25 * np.arange(len(ours)), **columns})
    return ns3_s / SECONDS, twin_s / SECONDS, curves


def rows():
    what = f"802.11p alone, {VEHICLES} vehicles on {ROAD_M / 1000:g} km, against ns-3"
    target = f"{TARGET} times faster"
    try:
        ns3_s, twin_s, curves = measure()
    except Unavailable as reason:
        return [(what, f"not measured: {reason}", target, None)]
    speed = (
        f"{ns3_s / twin_s:.0f}× ({1000 * twin_s:.1f} / {1000 * ns3_s:.0f} ms a simulated second)"
    )
    gaps = (curves["twin"] - curves["ns3"]).abs().to_numpy()
    gap = f"{gaps.mean():.3f} on average, {gaps.max():.3f} at most"
    return [
        (what, speed, target, ns3_s / twin_s >= TARGET),
        (
            "its reception ratio, from ns-3's",
            gap,
            f"{PDR_LIMIT} on average",
            bool(gaps.mean() <= PDR_LIMIT),
        ),
    ]


def draw(curves, folder):
    with new_figure(5.6, 2.8) as figure:
        axes, x_m = figure.subplots(), curves["distance_m"]
        axes.plot(x_m, curves["twin"], color=COLOURS[0], label="the twin, with ns-3's error curve")
        axes.plot(
            x_m,
            curves["twin_by_threshold"],
            ":",
            color=COLOURS[0],
            label="the twin, 6.5 dB threshold",
        )
        axes.plot(x_m, curves["ns3"], "o", color=COLOURS[1], mfc="none", label="ns-3")
        axes.set(xlabel="distance (m)", ylabel="reception ratio")
        axes.legend()
        files = render(figure, "validation-ns3", curves)
    folder.mkdir(parents=True, exist_ok=True)
    curves.write_csv(folder / "validation-ns3.csv", float_precision=4)
    (folder / "validation-ns3.png").write_bytes(files["validation-ns3.png"])


if __name__ == "__main__":
    found = rows()
    show(found)
    if sys.argv[1:] and found[0][-1] is not None:
        draw(measure()[2], Path(sys.argv[1]))
