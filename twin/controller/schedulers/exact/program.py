"""A mixed-integer linear program, built from index arrays and maximised by HiGHS."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twin.errors import TwinError, require
from twin.numerics.arrays import Floats, Ints

# Presolve and the heuristics cost these small programs more time than they save.
_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "presolve": "off",
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Solution(NamedTuple):
    values: Floats
    bound: float | None  # on the optimum, if time ran out; it may be infinite


def highs() -> Any:
    return require("highspy", extra="exact")


class Program:
    """Variables are at least 0, and all at 0 must be feasible."""

    def __init__(self) -> None:
        self._variables: list[Floats] = []  # rows of worth, upper limit, and whether whole
        self._limits: list[Floats] = []  # rows of lower and upper limit
        self._terms: list[Floats] = []  # rows of constraint, variable and factor

    def variables(self, worth: ArrayLike, most: ArrayLike = 1, *, whole: bool = True) -> Ints:
        """The numbers of new variables, in the shape of the arguments."""
        return _append(self._variables, worth, most, whole)

    def constraints(self, most: ArrayLike, *, equal: bool = False) -> Ints:
        """The numbers of new sums, each at most, or equal to, its limit."""
        return _append(self._limits, most if equal else -np.inf, most)

    def add(self, constraint: ArrayLike, variable: ArrayLike, factor: ArrayLike = 1) -> None:
        """Add factor · variable to each sum."""
        _append(self._terms, constraint, variable, factor)

    def maximise(self, time_limit_s: float) -> Solution:
        from scipy.sparse import csc_array

        highspy = highs()
        worth, most, whole = np.concatenate(self._variables).T
        lower, upper = np.concatenate(self._limits).T
        row, column, factor = np.concatenate(self._terms).T
        matrix = csc_array((factor, (row.astype(int), column.astype(int))), (upper.size, most.size))
        matrix.eliminate_zeros()

        model = highspy.HighsLp()
        model.sense_ = highspy.ObjSense.kMaximize
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.col_lower_, model.col_upper_ = worth, np.zeros(most.size), most
        model.row_lower_, model.row_upper_ = lower, upper
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        model.integrality_ = [kinds[int(flag)] for flag in whole]
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data

        solver = highspy.Highs()
        for name, value in (_OPTIONS | {"time_limit": float(time_limit_s)}).items():
            solver.setOptionValue(name, value)
        solver.passModel(model)
        _solve(solver)
        status, info = solver.getModelStatus(), solver.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        values = np.array(solver.getSolution().col_value) if found else np.zeros(most.size)
        if status == highspy.HighsModelStatus.kOptimal:
            return Solution(values, None)
        if status == highspy.HighsModelStatus.kTimeLimit:
            bound = info.mip_dual_bound
            return Solution(values, bound if np.isfinite(bound) else np.inf)
        raise TwinError(f"scheduler exact: HiGHS failed: {solver.modelStatusToString(status)}")


def _solve(solver: Any) -> None:
    """On HiGHS's own thread, so that Python takes signals meanwhile, and Ctrl-C stops it."""
    solver.HandleUserInterrupt = True
    solver.startSolve()
    try:
        while not solver.wait(0.1)[0]:
            pass
    finally:
        solver.cancelSolve()
        solver.wait(1.0)


def _append(table: list[Floats], *columns: ArrayLike) -> Ints:
    """Add a row for each element of the broadcast columns, and return the rows' numbers."""
    spread = np.broadcast_arrays(*columns)
    first = sum(map(len, table))
    table.append(np.column_stack([column.ravel() for column in spread]).astype(np.float64))
    return first + np.arange(spread[0].size).reshape(spread[0].shape)
