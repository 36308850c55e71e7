"""Steer the traffic from what the radio did: a cellular sender that is not heard slows down.

python examples/slow_when_unheard.py
"""

import polars as pl

import twin

CAUTIOUS_MPS = 10.0
BACK_TO_THE_DRIVER = -1
NARROW_BAND = {"radio.dedicated_subchannels": 1}  # so that not everybody is served


def drive(duration_s=5.0):
    """Yield each step with the vehicles that were told to slow down after it."""
    cautious = set()
    with twin.Simulation(
        "freeway", preset="3gpp", duration=duration_s, settings=NARROW_BAND
    ) as simulation:
        for step in simulation:
            senders = step.vehicles.filter(pl.col("role").is_in(["v2i", "v2v_tx"]))["vehicle"]
            heard = step.allocations.filter("active")["vehicle"]
            unheard = set(senders) - set(heard)
            for vehicle in unheard - cautious:
                simulation.sumo.vehicle.setSpeed(vehicle, CAUTIOUS_MPS)
            for vehicle in cautious - unheard:
                simulation.sumo.vehicle.setSpeed(vehicle, BACK_TO_THE_DRIVER)
            cautious = unheard
            yield step, cautious


if __name__ == "__main__":
    for step, cautious in drive():
        print(f"{step.time_s:4.1f} s: {len(cautious)} vehicles slowed")
