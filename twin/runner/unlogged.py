"""Warnings for limits on the table `receptions` that nothing met. Only a run's end can tell."""

from collections.abc import Iterator
from difflib import get_close_matches

from twin.config.settings import Receptions
from twin.record import Run
from twin.simulation import Simulation


def unlogged(run: Run, simulation: Simulation) -> Iterator[str]:
    limits = simulation.settings.receptions
    if limits == Receptions() or "receptions" not in run.tables:
        return
    senders = simulation.users_table()["vehicle"].to_list()
    if not senders:
        return
    by_lower_case = {name.lower(): name for name in senders}
    unknown = sorted(set(limits.vehicles).difference(senders))
    if unknown:
        alike = get_close_matches(unknown[0].lower(), by_lower_case) or list(by_lower_case)[:3]
        yield (
            f"receptions.vehicles names {', '.join(map(repr, unknown))}, but no such vehicle sent "
            "in this run, so the table receptions has no row for it. Among those that sent: "
            + ", ".join(by_lower_case[name] for name in alike)
        )
    is_explained = unknown and set(unknown) == set(limits.vehicles)
    if not is_explained and run.scan("receptions").head(1).collect().is_empty():
        west, south, east, north = run.scene.bounds_m
        yield (
            "the table receptions is empty: no message with a receiver met all of receptions.*. "
            "Its times are on the scenario's clock, which counts the warm-up, and the network has "
            f"x from {west:.0f} to {east:.0f} m and y from {south:.0f} to {north:.0f} m"
        )
