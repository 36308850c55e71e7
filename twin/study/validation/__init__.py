"""`twin validate`: the twin against published curves. docs/validation.md has the outcome."""

from twin.study.validation.comparison import (
    CAUSE_LIMIT,
    CBR_LIMIT,
    EXPERIMENT,
    FIGURE,
    LOSS_FIGURE,
    PDR_LIMIT,
    RESULTS,
    Validation,
    compare,
    settings_for,
    validate,
)
from twin.study.validation.curves import Configuration, Curve
from twin.study.validation.published import read_curves

__all__ = [
    "CAUSE_LIMIT",
    "CBR_LIMIT",
    "EXPERIMENT",
    "FIGURE",
    "LOSS_FIGURE",
    "PDR_LIMIT",
    "RESULTS",
    "Configuration",
    "Curve",
    "Validation",
    "compare",
    "read_curves",
    "settings_for",
    "validate",
]
