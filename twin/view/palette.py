"""The colours, shapes and labels that the overlay and the report share.

The hues are Okabe and Ito's, which stay apart under the common kinds of colour blindness. They
are meant for a light background.
"""

from typing import NamedTuple

ORANGE = "#E69F00"
SKY_BLUE = "#56B4E9"
GREEN = "#009E73"
YELLOW = "#F0E442"
BLUE = "#0072B2"
VERMILLION = "#D55E00"
PURPLE = "#CC79A7"
BLACK = "#000000"
GREY = "#909090"
TEAL, INDIGO = "#44AA99", "#332288"  # two of Paul Tol's, for the sidelink
SERIES = (BLUE, ORANGE, GREEN, PURPLE, VERMILLION, SKY_BLUE, BLACK, YELLOW)  # runs, channels


class Swatch(NamedTuple):
    colour: str
    label: str


# What a cellular transmitter got in one SPS cycle.
STATES = {
    "dedicated": Swatch(BLUE, "served on dedicated"),
    "unlicensed": Swatch(GREEN, "served on unlicensed"),
    "failed": Swatch(VERMILLION, "failed: SINR too low"),
    "waiting": Swatch(YELLOW, "waiting: no resource"),
    "quiet": Swatch(GREY, "nothing to send"),
}
# For a run whose tables cannot tell the last two apart.
UNKNOWN_STATE = Swatch(YELLOW, "no resource, or nothing to send")

# Closed rings on the unit circle, with y upwards. Every vehicle is a dot.
V2I_FRAME = ((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0), (1.0, 0.0))  # a diamond
V2I_LABEL = "in a diamond: V2I; without: V2V"
STATION_SHAPE = ((0.0, 1.0), (-0.866, -0.5), (0.866, -0.5), (0.0, 1.0))  # a triangle

# By the `role` column. Where a state is shown, its colour replaces that of v2i and v2v_tx.
ROLES = {
    "v2i": Swatch(ORANGE, "V2I user"),
    "v2v_tx": Swatch(BLUE, "V2V transmitter"),
    "v2v_rx": Swatch(SKY_BLUE, "V2V receiver"),
    "v2v_idle": Swatch("#555555", "V2V, unpaired"),
    "vanet": Swatch(PURPLE, "VANET (802.11p)"),
    "sidelink": Swatch(TEAL, "sidelink"),
    "none": Swatch("#FFFFFF", "no radio"),
}

# A sidelink transmission, by the receivers that lost it to another sender. The worst comes last.
COLLISIONS = {
    "clear": Swatch(TEAL, "no collision"),
    "far": Swatch(INDIGO, "collided only far away"),
    "near": Swatch(VERMILLION, "collided nearby"),
}

# ESSS's verdict on a duty cycle.
DUTY = {"idle": Swatch(GREEN, "idle"), "shared": Swatch(PURPLE, "shared")}

DISC = Swatch(GREEN, "interference disc")
DISC_AREA, DISC_RIM = "#CFEEE5", "#8CD3C0"
BASE_STATION = Swatch(BLACK, "base station")
ROADSIDE = Swatch(BLACK, "roadside unit")
ROADSIDE_SHAPE = ((-0.7, -0.7), (0.7, -0.7), (0.7, 0.7), (-0.7, 0.7), (-0.7, -0.7))  # a square
MARKS = (VERMILLION, GREEN, BLUE, ORANGE, SKY_BLUE, BLACK)  # an application's labels, in turn

BACKGROUND = "#FFFFFF"
ROAD = "#C8C8C8"
BUILDING = "#E8E4DC"
OUTLINE = "#B8B2A6"
INK = "#1A1A1A"


def hex_to_rgba(colour: str, alpha: int = 255) -> tuple[int, int, int, int]:
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return red, green, blue, alpha
