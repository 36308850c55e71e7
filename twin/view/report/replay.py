"""What the map, the grid and the timeline need of each run, within a budget of bytes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from twin.view import palette
from twin.view.collisions import slots_in_window
from twin.view.report.frames import Frames, pack_frames
from twin.view.report.packing import pack
from twin.view.report.streets import origin_m, pack_streets
from twin.view.report.subject import Subject
from twin.view.report.totals import MAX_TIMELINE_CELLS, Totals

_STREETS_SHARE = 0.4


def colours() -> dict[str, Any]:
    groups = {"states": palette.STATES, "roles": palette.ROLES, "duty": palette.DUTY}
    groups["collisions"] = palette.COLLISIONS
    return {
        **{
            group: {name: swatch._asdict() for name, swatch in swatches.items()}
            for group, swatches in groups.items()
        },
        "unknown_state": palette.UNKNOWN_STATE._asdict(),
        "v2i_frame": palette.V2I_FRAME,
        "v2i_label": palette.V2I_LABEL,
        "station_shape": palette.STATION_SHAPE,
        "role_names": list(palette.ROLES),
        "disc": palette.DISC._asdict(),
        "base_station": palette.BASE_STATION._asdict(),
        "roadside": palette.ROADSIDE._asdict(),
        "roadside_shape": palette.ROADSIDE_SHAPE,
        "road": palette.ROAD,
        "building": palette.BUILDING,
        "outline": palette.OUTLINE,
        "background": palette.BACKGROUND,
        "ink": palette.INK,
    }


def describe(totals: Totals) -> dict[str, Any]:
    """The small part: the shape of a run's grid and map, and its timeline."""
    subject, run = totals.subject, totals.subject.run
    west_m, south_m = origin_m(run)
    bounds_m = run.manifest.get("bounds_m") or (west_m, south_m) * 2
    has_cells = "cellular" in subject.technologies
    pool = (
        run.manifest.get("derived", {}).get("sidelink")
        if "sidelink" in subject.technologies
        else None
    )
    return {
        "name": subject.name,
        "technologies": sorted(subject.technologies),
        "pool": pool and pool | {"slots": slots_in_window(pool["slot_us"])},
        "near_m": subject.setting("statistics.near_m"),
        "tables": run.tables,
        "step_s": run.manifest.get("step_s") or 0,
        "bounds_m": [value - at for value, at in zip(bounds_m, (west_m, south_m) * 2, strict=True)],
        "cells_m": [
            [round(cell["x_m"] - west_m, 1), round(cell["y_m"] - south_m, 1)]
            for cell in run.cells
            if has_cells
        ],
        "roadside": [
            [unit["id"], round(unit["x_m"] - west_m, 1), round(unit["y_m"] - south_m, 1)]
            for unit in run.summary.get("roadside", {}).get("units", ())
        ],
        "subframes": subject.setting("scheduler.subframes"),
        "dedicated": subject.setting("radio.dedicated_subchannels"),
        "unlicensed": subject.setting("radio.unlicensed_subchannels"),
        "users_per_resource": subject.setting("scheduler.users_per_resource"),
        "has_packets": subject.has_packets,
        "tells_who_asked": subject.tells_who_asked,
        "scheme": Path(subject.setting("coexistence.scheme")).name,
        "channels": len(subject.setting("vanet.channel_weights")),
        "duty_ms": subject.setting("coexistence.duty_cycle_ms"),
        "clock": totals.clock._asdict(),
        "timeline": pack(totals.timeline),
        "timeline_has_cells": len(run.cells) <= MAX_TIMELINE_CELLS,
    }


def replays(subjects: Sequence[Subject], budget_bytes: int) -> dict[str, Any]:
    """The large part. Runs on the same streets share them."""
    streets: dict[str, int] = {}
    drawn = []
    for subject in subjects:
        packed, whole = pack_streets(
            subject.run, int(budget_bytes * _STREETS_SHARE / len(subjects))
        )
        drawn.append((streets.setdefault(packed, len(streets)), whole))
    budget_bytes -= sum(map(len, streets))
    # An even share each: equal runs then keep the same steps, and can be watched side by side.
    frames = [pack_frames(subject, budget_bytes // len(subjects)) for subject in subjects]
    return {
        "streets": list(streets),
        "runs": [
            {
                "streets": number,
                "steps": kept.steps,
                "frames": kept.packed,
                "note": _note(subject, kept, whole),
            }
            for subject, kept, (number, whole) in zip(subjects, frames, drawn, strict=True)
        ],
    }


def _note(subject: Subject, frames: Frames, all_streets: bool) -> str:
    """What the replay leaves out."""
    steps, notes = subject.run.steps, []
    has_cells = "cellular" in subject.technologies
    whole = frames.every_cycle or not has_cells
    if not steps:
        notes.append("No step was recorded, so there is nothing to replay.")
    elif not frames.steps and any(map(subject.has, ("vehicles", "allocations", "cycles"))):
        notes.append("Not even one frame fits in this file: compare fewer runs at a time.")
    elif frames.stride > 1 or not whole:
        kept = "every step"
        if frames.stride > 1:
            kept = f"{len(frames.steps):,} of {steps:,} steps, one in {frames.stride:,}"
        notes.append(
            f"Thinned out to keep the file small: the replay holds {kept}"
            f"{'' if whole else ', with the cycles of up to one duty cycle from each'}"
            ". Figures and charts cover the whole run."
        )
    elif frames.steps:
        every_cycle = "every cycle of " * has_cells
        notes.append(f"The replay holds {every_cycle}all {steps:,} steps.")
    if not all_streets:
        notes.append("The smallest buildings and lanes are left out, to keep the file small.")
    if has_cells and subject.has("vehicles") and not subject.tells_who_asked:
        older = not subject.stores("vehicles", "asking_cycles")
        cause = (
            "this older run did not record it"
            if older
            else "that needs the tables cycles and packets"
        )
        notes.append(f"The map cannot show who had nothing to send: {cause}.")
    if not subject.has("vehicles"):
        notes.append("The map has no vehicles: the table vehicles was not recorded.")
    return " ".join(notes)
