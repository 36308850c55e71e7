"""The settings stand below the parts, and so name them a second time."""

from typing import get_args

from twin.config import KEYS, sharing
from twin.controller.sharing import SCHEMES
from twin.radio.laws import LAWS


def test_a_setting_offers_just_the_parts_of_its_table():
    assert set(get_args(KEYS["radio.channel"].annotation)) == set(LAWS)
    assert set(sharing.SCHEMES) == set(SCHEMES)
