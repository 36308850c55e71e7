"""Runs the twin on traffic that a test makes up, with no SUMO."""

from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

import numpy as np
import polars as pl

import twin
from twin.traffic.source import Newcomer, Scene, Snapshot
from twin.users.roadside import Units

TABLES = ("vehicles", "allocations", "cycles", "duty_cycles", "packets")
STILL_AIR = {"radio.fading": "none"}
ONE_CHANNEL = {"vanet.channel_weights": [1]}
NO_UNITS = Units((), (), np.zeros((0, 3)), 0)


class Car(NamedTuple):
    """At (x, y) at time 0, and at a steady speed. `steps` lists those it is present in."""

    id: str
    role: str | None
    x_m: float
    y_m: float = 0.0
    vx_mps: float = 0.0
    vy_mps: float = 0.0
    steps: object = None
    vehicle_class: str = "passenger"
    z_m: float = 0.0


def row_of(role, *xs_m, y_m=0.0, name=None):
    return [Car(f"{name or role}{k}", role, x_m, y_m) for k, x_m in enumerate(xs_m)]


def crowd(count, *, seed=0, size_m=(400.0, 400.0), speed_mps=10.0, role=None):
    """Cars scattered around the origin, heading anywhere."""
    rng = np.random.default_rng(seed)
    states = np.hstack(
        [rng.uniform(-0.5, 0.5, (count, 2)) * size_m, rng.normal(0, speed_mps, (count, 2))]
    )
    return [Car(f"{role or 'car'}{k}", role, *state) for k, state in enumerate(states.tolist())]


def block(left, bottom, right, top):
    corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
    return np.array(corners, float)


def snapshots(cars, steps, step_us):
    numbers, cars = {}, sorted(cars, key=lambda car: car.id)
    for step in range(steps):
        present = [car for car in cars if car.steps is None or step in car.steps]
        new = [car for car in present if car.id not in numbers]
        for car in new:
            numbers[car.id] = len(numbers)
        x, y, vx, vy = np.array([car[2:6] for car in present], float).reshape(-1, 4).T.copy()
        time_s = step * step_us / 1e6
        yield Snapshot(
            step * step_us,
            np.array([numbers[car.id] for car in present], np.int32),
            x + vx * time_s,
            y + vy * time_s,
            vx,
            vy,
            tuple(Newcomer(car.id, car.vehicle_class, car.role) for car in new),
            np.array([car.z_m for car in present], float),
        )


class _Traffic(SimpleNamespace):
    def __iter__(self):
        return self.snapshots

    def close(self):
        pass


class Outcome:
    """What a simulation gave, under the names that a recorded run has."""

    def __init__(self, simulation):
        with simulation:
            self.steps = list(simulation)
            self.summary, self.users = simulation.summary(), simulation.users_table()
            self.places = simulation.places_table()
            self.cells, self.derived = simulation.cells, simulation.derived
        self.settings = simulation.settings

    def __getattr__(self, name):
        if name not in (*TABLES, "receptions"):
            raise AttributeError(name)
        setattr(self, name, pl.concat([step.table(name) for step in self.steps]))
        return getattr(self, name)


def on_the_road(cars, steps, step_s, buildings=(), seed=1, roads_m=()):
    """A context in which a Simulation gets these cars, and a square kilometre as its network."""
    step_us = round(step_s * 1e6)
    scene = Scene(
        (-500.0, -500.0, 500.0, 500.0), list(buildings), roads_m=np.reshape(roads_m, (-1, 3))
    )
    traffic = _Traffic(
        scene=scene, step_us=step_us, seed=seed, snapshots=iter([*snapshots(cars, steps, step_us)])
    )
    return mock.patch("twin.simulation.open_traffic", return_value=traffic)


def drive(cars, settings=None, *, steps=1, step_s=0.1, buildings=(), seed=1, roads_m=(), **options):
    options = {"threads": 1, "notify": lambda line: None, **options}
    with on_the_road(cars, steps, step_s, buildings, seed, roads_m):
        return Outcome(twin.Simulation(settings=settings, **options))


def assert_same_tables(run, other, tables=TABLES):
    for name in tables:
        assert getattr(run, name).equals(getattr(other, name)), name
