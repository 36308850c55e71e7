"""Typed settings: presets, files and overrides, resolved into one frozen `Settings`."""

from twin.config.files import SettingsFile, read_file
from twin.config.keys import KEYS, canonical_key, flatten
from twin.config.layers import Resolved, resolve, resolve_with_origins, with_changes
from twin.config.settings import Settings

__all__ = [
    "KEYS",
    "Resolved",
    "Settings",
    "SettingsFile",
    "canonical_key",
    "flatten",
    "read_file",
    "resolve",
    "resolve_with_origins",
    "with_changes",
]
