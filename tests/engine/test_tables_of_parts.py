"""The settings stand below the parts, and so name them a second time."""

from typing import Literal, get_args, get_origin

import pytest

from twin.config import KEYS
from twin.controller.sharing import SCHEMES
from twin.radio.laws import LAWS


@pytest.mark.parametrize(
    ("key", "table"), [("coexistence.scheme", SCHEMES), ("radio.channel", LAWS)]
)
def test_a_setting_offers_just_the_parts_of_its_table(key, table):
    assert get_origin(KEYS[key].annotation) is Literal
    assert set(get_args(KEYS[key].annotation)) == set(table)
