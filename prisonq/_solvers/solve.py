"""`solve`, and what it returns."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from prisonq._model.network import Network, arrays_of
from prisonq._model.results import MEASURES, Result, as_table
from prisonq._solvers.doubt import doubt
from prisonq._solvers.stability import refuse_certain_overload, refuse_unsolvable
from prisonq._support.checks import ReliabilityWarning, one_of

METHODS = {
    "refined": "the refined decomposition",
    "paper": "the paper's algorithm",
    "exact": "the exact Markov chain",
}


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """A solved `table`, with the `method` and its number of `iterations`.

    >>> import prisonq as pq
    >>> solved = pq.solve(pq.netherlands_1995(), method="paper")
    >>> solved.history.loc[1, "assumed loss"].tolist()  # the first iteration assumes no loss
    [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    """

    method: str
    iterations: int
    _steps: Callable[[], list[dict[str, np.ndarray]]]

    @cached_property
    def history(self) -> pd.DataFrame:
        """The working values, a row for each iteration (from 1) and prison."""
        steps = [pd.DataFrame(step, self.network.prisons) for step in self._steps()]
        if not steps:
            return pd.DataFrame()
        return pd.concat(steps, keys=range(1, len(steps) + 1), names=["iteration"])

    def _caption(self) -> str:
        return f"Solved by {METHODS[self.method]}"


@dataclass(frozen=True, eq=False, repr=False)
class ExactSolution(Solution):
    """An exact solution, with the chain behind it.

    `states` has a row a state: how many are `serving` at each prison, each prison's `line` (where
    its people are held, head first), and the `probability`. `rates` is the sparse generator matrix.

    >>> import prisonq as pq
    >>> net = pq.Network({"A": 1}, {"A": 3}, {"A": 1})
    >>> pq.solve(net, method="exact").states.probability.round(9).tolist()
    [0.25, 0.75]
    """

    states: pd.DataFrame
    rates: Any

    def _caption(self) -> str:
        return f"{super()._caption()}, with {len(self.states):,} states"


def solve(net: Network, method: str = "refined") -> Solution:
    """The long-run measures of a network, without simulating it.

    Args:
        method: "refined", a decomposition that follows skips and exchanges; "paper", the paper's
            CellNet as printed; or "exact", the Markov chain, up to 100,000 states.

    Raises:
        NoSteadyStateError: unlimited cells overload a prison without credit.
        ConvergenceError: the iteration did not settle.

    >>> import prisonq as pq
    >>> round(float(solve(pq.netherlands_1995()).table.loss["RC"]), 3)
    0.078
    """
    arrays, names = arrays_of(net), list(arrays_of(net).prisons)
    one_of(method, "method", list(METHODS))
    refuse_unsolvable(arrays)
    refuse_certain_overload(arrays)
    # Each solver is imported on first use, since together they would double the import time.
    if method == "refined":
        from prisonq._solvers.refined import solve_refined

        solved = solve_refined(arrays)
        if reason := doubt(arrays, solved.totals):
            from prisonq._solvers.exact import fits

            engine = "method='exact'" if fits(arrays) else "simulate"
            warnings.warn(f"{reason}: use {engine}", ReliabilityWarning, stacklevel=2)
        table = as_table(solved.totals.measures(arrays.cells), net)
        return Solution(net, table, method, len(solved.steps), solved.history)
    if method == "paper":
        from prisonq._solvers.paper import solve_paper

        totals, wait, steps = solve_paper(arrays)
        values = totals.measures(arrays.cells)
        # The paper has formulas of its own for the times, which keep Little's law only nearly.
        sojourn = (steps[-1]["service time"] + wait) * (totals.entries > 0)
        for measure, days in {"wait": wait, "sojourn": sojourn, "stay": sojourn}.items():
            values[:, MEASURES.index(measure)] = days
        return Solution(net, as_table(values, net), method, len(steps), partial(list, steps))
    from prisonq._solvers.exact import solve_exact

    chain = solve_exact(arrays)
    columns: dict[str, Any] = {}
    for j, name in enumerate(names):
        columns[f"serving {name}"] = [state.serving[j] for state in chain.states]
    for j, name in enumerate(names):
        lines = [state.lines[j] for state in chain.states]
        named = {line: tuple(names[i] for i in line) for line in set(lines)}
        columns[f"line {name}"] = [named[line] for line in lines]
    states = pd.DataFrame(columns | {"probability": chain.probabilities}).rename_axis("state")
    table = as_table(chain.totals.measures(arrays.cells), net)
    return ExactSolution(net, table, method, 0, list, states, chain.rates)
