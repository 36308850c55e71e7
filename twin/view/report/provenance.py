"""The settings and versions that made the runs."""

import shlex
from collections.abc import Sequence
from typing import Any, NamedTuple

from twin.config import KEYS
from twin.config.keys import unit_of
from twin.config.values import show
from twin.view.report.figures import NO_DATA
from twin.view.report.subject import Subject

_LONGEST_TEXT = 2000


class Setting(NamedTuple):
    key: str
    values: list[str]  # by run
    unit: str
    meaning: str
    differs: bool  # between the runs
    chosen: bool  # by the user, not by the preset


def settings(subjects: Sequence[Subject]) -> list[Setting]:
    rows = []
    for key in dict.fromkeys(key for subject in subjects for key in subject.config):
        values = [_show(each.config[key]) if key in each.config else NO_DATA for each in subjects]
        origins = [each.origins.get(key, "default") for each in subjects]
        rows.append(
            Setting(
                key,
                [_shortened(value) for value in values],
                unit=unit_of(key) if key in KEYS else "",
                meaning=KEYS[key].description or "" if key in KEYS else "",
                differs=len(set(values)) > 1,
                chosen=any(not origin.startswith(("default", "preset")) for origin in origins),
            )
        )
    return rows


def versions(subjects: Sequence[Subject]) -> dict[str, list[str]]:
    """How each run was made: a label, and a text for each run."""
    made = [_how_made(subject) for subject in subjects]
    labels = dict.fromkeys(label for each in made for label in each)
    return {label: [_shortened(each.get(label, NO_DATA)) for each in made] for label in labels}


def changed_files(subjects: Sequence[Subject]) -> list[str]:
    """Input files that have one name and different contents: equal settings hide these."""
    digests: dict[str, set[str]] = {}
    for subject in subjects:
        for path, digest in subject.run.manifest.get("file_hashes", {}).items():
            digests.setdefault(path, set()).add(digest)
    return [path for path, found in digests.items() if len(found) > 1]


def _how_made(subject: Subject) -> dict[str, str]:
    manifest = subject.run.manifest
    derived = manifest.get("derived", {})
    cellular = derived if "cellular" in subject.technologies else {}
    pool = derived.get("sidelink", {}) if "sidelink" in subject.technologies else {}
    made = {
        "command": shlex.join(manifest.get("command", [])) or None,
        "status": subject.run.status,
        "started": manifest.get("started"),
        "wall time (s)": subject.figure("timing.wall_s"),
        "seed in force": manifest.get("seed"),
        "SUMO step (s)": manifest.get("step_s"),
        "λ in force (1/m²)": cellular.get("penalty_per_m2"),
        "interference radius without fading (m)": cellular.get("radius_m"),
        "sidelink MCS": pool.get("mcs"),
        "subchannels of a sidelink message": pool.get("subchannels_per_message"),
        "resource blocks of a subchannel": pool.get("subchannel_blocks"),
        "reservation period (ms)": pool.get("period_ms"),
        "buildings that block radio": derived.get("buildings"),
        **manifest.get("versions", {}),
    }
    return {
        label: f"{value:.4g}" if isinstance(value, float) else str(value)
        for label, value in made.items()
        if value is not None
    }


def _show(value: Any) -> str:
    return value if isinstance(value, str) else show(value)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]} … (see run.json)"
