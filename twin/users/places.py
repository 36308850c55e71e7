"""Where things happened: the accounts' sums by vehicle, added up by square of the map."""

import numpy as np

from twin.numerics.arrays import Floats, Indices, Ints, Ledger, Records, record_type
from twin.numerics.jit import entry
from twin.users.account import IS_FOLLOWED, TECHNOLOGIES, Account
from twin.users.population import Radios
from twin.users.roles import VANET

_LAST_SEEN = record_type(
    x_m=np.float64,
    y_m=np.float64,
    channel=np.int32,
    square=np.int32,  # its place in `Places.squares`, from 1; 0 before it is first seen
)


class Places:
    """Only squares that a vehicle has been in take memory.

    Attributes:
        squares: Each one's column and row, in the order of `sums`.
        sums: (squares, technologies, the columns of `Account.by_vehicle`).
    """

    def __init__(self, side_m: float) -> None:
        self.side_m = side_m
        self.squares: dict[tuple[float, float], int] = {}
        self.sums = Ledger(np.dtype(np.int64), len(TECHNOLOGIES), IS_FOLLOWED)
        self._last_seen = Ledger(_LAST_SEEN)  # by vehicle
        self._before = np.zeros(0, np.int32)

    def add(self, radios: Radios, accounts: list[Account], messages: Records) -> None:
        """Take a step's sums, and give its messages their senders' places."""
        self._last_seen.reserve(radios.node_of.size)
        seen, vehicle, nodes = self._last_seen.rows, radios.vehicle, radios.nodes
        channel = np.where(radios.role == VANET, radios.channel, np.int32(-1))
        for node in _move(seen, vehicle, nodes.x_m, nodes.y_m, channel, self.side_m).tolist():
            square = nodes.x_m[node] // self.side_m, nodes.y_m[node] // self.side_m
            seen["square"][vehicle[node]] = 1 + self.squares.setdefault(square, len(self.squares))
        self.sums.reserve(len(self.squares))
        # Those that have just left have lost what they still held.
        vehicles, self._before = np.concatenate([self._before, vehicle]), vehicle
        for account in accounts:
            if account.by_vehicle.size:
                _take_sums(account.by_vehicle, vehicles, seen, self.sums.rows, account.technology)
        _locate(messages, seen)


@entry
def _move(
    seen: Records, vehicle: Indices, x_m: Floats, y_m: Floats, channel: Indices, side_m: float
) -> Indices:
    """Note where the vehicles are. Returns the nodes of those that are in a new square."""
    moved, count = np.empty_like(vehicle), 0
    for node in range(vehicle.size):
        last, moved[count] = seen[vehicle[node]], node
        stays = (
            last.x_m // side_m == x_m[node] // side_m and last.y_m // side_m == y_m[node] // side_m
        )
        count += not (stays and last.square > 0)
        last.x_m, last.y_m, last.channel = x_m[node], y_m[node], channel[node]
    return moved[:count]


@entry
def _take_sums(
    by_vehicle: Ints, vehicles: Indices, seen: Records, sums: Ints, technology: int
) -> None:
    for vehicle in vehicles:
        for column in range(IS_FOLLOWED if vehicle < len(by_vehicle) else 0):
            sums[seen[vehicle].square - 1, technology, column] += by_vehicle[vehicle, column]
            by_vehicle[vehicle, column] = 0


@entry
def _locate(messages: Records, seen: Records) -> None:
    for message in messages:
        last = seen[message.vehicle]
        message.x_m, message.y_m, message.channel = last.x_m, last.y_m, last.channel
