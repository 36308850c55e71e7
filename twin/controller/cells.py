"""All cells' scheduling problems of one cycle, so that one call can solve them all."""

from typing import NamedTuple

import numpy as np

from twin.controller.instance import Ends, Instance
from twin.numerics.arrays import Flags, Indices, Ints, Records, Singles, record_type
from twin.numerics.jit import allocating, inline

# One cell in one SPS cycle. Counts are floats too, so that the rows add up as one array.
CELL_CYCLE = record_type(
    **dict.fromkeys(
        (
            *("users", "asking_users", "served_users", "unlicensed_subframes"),
            *("pairs", "planned_active", "active", "active_unlicensed"),
            *("used_dedicated", "used_unlicensed"),  # resources with at least one user
            *("penalty_area_m2", "union_area_m2"),
            *("rounds", "proposals", "gap"),  # the scheduler's effort; what an exact solver left
        ),
        np.float64,
    )
)


class Cells(NamedTuple):
    everyone: Instance  # with the users of all cells; the three fields below replace its own
    start: Indices  # cell c has the users start[c] : start[c + 1]
    slow_gain: Singles  # the cells' tables end to end, or empty
    unlicensed_open: Flags  # (cells, subframes)
    key: Ints
    table_start: Ints  # in `slow_gain`


class Choice(NamedTuple):
    """θ of equation (8), as lists of pairs. A cell's list begins at S times its first user."""

    user: Indices  # within its cell
    resource: Indices
    pairs: Ints  # by cell
    rows: Records  # CELL_CYCLE


def no_choice(cells: Cells) -> Choice:
    most = cells.everyone.demand.size * cells.everyone.rules.resources_per_user
    by_cell = np.zeros(cells.key.size, np.int64), np.zeros(cells.key.size, CELL_CYCLE)
    return Choice(np.empty(most, np.int32), np.empty(most, np.int32), *by_cell)


def alone(instance: Instance) -> Cells:
    """One cell as all cells."""
    start, table = np.array([0, instance.demand.size], np.int32), instance.slow_gain.ravel()
    by_cell = instance.unlicensed_open[None], np.array([instance.key])
    return Cells(instance, start, table, *by_cell, np.array([0, table.size]))


@allocating
def instance_of(cells: Cells, cell: int) -> Instance:
    everyone, own = cells.everyone, slice(cells.start[cell], cells.start[cell + 1])
    table = cells.slow_gain[cells.table_start[cell] : cells.table_start[cell + 1]]
    side = cells.start[cell + 1] - cells.start[cell] if table.size else 0
    return Instance(
        everyone.rules,
        _ends(everyone.tx, own),
        _ends(everyone.rx, own),
        everyone.is_v2i[own],
        everyone.noise_mw[own],
        everyone.rx_scale_mw[own],
        table.reshape((side, side)),
        everyone.fade_key[:, own].copy(),
        everyone.radius_m[own],
        everyone.demand[own],
        everyone.weight[own],
        cells.unlicensed_open[cell],
        everyone.unlicensed_from[own],
        everyone.ahead_s,
        cells.key[cell],
    )


@allocating
def _ends(ends: Ends, own: slice) -> Ends:
    return Ends(
        ends.x_m[own],
        ends.y_m[own],
        ends.vx_mps[own],
        ends.vy_mps[own],
        ends.key[own],
        ends.z_m[own],
    )


@inline
def anyone_asks(cells: Cells, cell: int) -> bool:
    asked = 0
    for user in range(cells.start[cell], cells.start[cell + 1]):
        asked += cells.everyone.demand[user]
    return asked > 0


@allocating
def chosen(cells: Cells, choice: Choice, cell: int) -> tuple[Indices, Indices]:
    first = cells.start[cell] * cells.everyone.rules.resources_per_user
    end = first + choice.pairs[cell]
    return choice.user[first:end], choice.resource[first:end]


@allocating
def choose(
    cells: Cells,
    choice: Choice,
    cell: int,
    pairs: tuple[Indices, Indices],
    rounds: int,
    proposals: int,
) -> None:
    """Enter a cell's users and resources, which keep the constraints."""
    choice.pairs[cell], row = pairs[0].size, choice.rows[cell]
    row.rounds, row.proposals = rounds, proposals
    user, resource = chosen(cells, choice, cell)
    for k in range(user.size):
        user[k], resource[k] = pairs[0][k], pairs[1][k]
