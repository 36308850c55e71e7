"""Many TraCI commands in one message.

The protocol allows it, but the `traci` package waits for the answer to each command, and a frame
has hundreds. The encoding is that of https://sumo.dlr.de/docs/TraCI/Protocol.html.
"""

import struct
from collections.abc import Sequence
from functools import cache
from typing import Any

from traci import constants as tc

from twin.view.palette import hex_to_rgba

POLYGON, POI = tc.CMD_SET_POLYGON_VARIABLE, tc.CMD_SET_POI_VARIABLE
VEHICLE = tc.CMD_SET_VEHICLE_VARIABLE

# `traci` writes a message with one send(), which a signal would cut short if it had to wait.
_MESSAGE_BYTES = 32_000


class Batch:
    """Collects commands that set something, until `send`."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._domains: list[int] = []
        self._message = bytearray()

    def set(self, domain: int, variable: int, name: str, value: bytes) -> None:
        raw = name.encode()
        # The long form of the header, which suits any length.
        header = struct.pack("!BiBBi", 0, 11 + len(raw) + len(value), domain, variable, len(raw))
        self._message += header + raw + value
        self._domains.append(domain)
        if len(self._message) > _MESSAGE_BYTES:
            self.send()

    def set_parameter(self, domain: int, name: str, key: str, value: str) -> None:
        self.set(domain, tc.VAR_PARAMETER, name, _parameter_head(key) + text(value))

    def send(self) -> None:
        if not self._domains:
            return
        connection = self._connection
        with connection._lock:
            connection._queue, connection._string = self._domains, bytes(self._message)
            self._domains, self._message = [], bytearray()
            connection._sendExact()


@cache
def _parameter_head(key: str) -> bytes:
    return compound(text(key), b"")


def compound(*values: bytes) -> bytes:
    return struct.pack("!Bi", tc.TYPE_COMPOUND, len(values)) + b"".join(values)


def text(value: str) -> bytes:
    raw = value.encode()
    return struct.pack("!Bi", tc.TYPE_STRING, len(raw)) + raw


def byte(value: int) -> bytes:
    return struct.pack("!BB", tc.TYPE_UBYTE, value)


def integer(value: int) -> bytes:
    return struct.pack("!Bi", tc.TYPE_INTEGER, value)


def double(value: float) -> bytes:
    return struct.pack("!Bd", tc.TYPE_DOUBLE, value)


@cache
def colour(hex_colour: str, alpha: int = 255) -> bytes:
    return bytes([tc.TYPE_COLOR, *hex_to_rgba(hex_colour, alpha)])


def position(x_m: float, y_m: float) -> bytes:
    return struct.pack("!Bdd", tc.POSITION_2D, x_m, y_m)


def points(points_m: Sequence[tuple[float, float]]) -> bytes:
    flat = [value for point in points_m for value in point]
    # A count of 0 says that the real one follows, in four bytes.
    return struct.pack(f"!BBi{len(flat)}d", tc.TYPE_POLYGON, 0, len(points_m), *flat)
