"""The building blocks of the settings model."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    """A table of settings: frozen, finite, and strict about its keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def setting(default: Any, unit: str, meaning: str, **limits: Any) -> Any:
    """Declare a setting with what `twin config` and the docs say about it."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit}, **limits)


def decibels(default: float | None, unit: str, meaning: str) -> Any:
    """Declare a level, bounded so that its linear value stays finite in single precision."""
    return setting(default, unit, meaning, ge=-200, le=100)
