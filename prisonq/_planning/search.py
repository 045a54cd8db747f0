"""What the searches for a plan share: prices, solving a plan, and listing every plan."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from prisonq._model.network import Network, arrays_of, checked_network
from prisonq._solvers.stability import refuse_certain_overload
from prisonq._support.checks import NoSteadyStateError, by_prison, for_each_prison, number, shown
from prisonq._support.progress import progress_bar

FEW_PLANS = 2_000  # up to this many, every plan is tried
NUDGE = 1e-3  # of a cell, for slopes


class Plans:
    """Solves extensions of a network. A plan is an array of extra cells, one for each site."""

    def __init__(self, net: Network, cost: Any, at: Sequence[Any] | None) -> None:
        self.net, names = checked_network(net), arrays_of(net).prisons
        prices = [
            number(price, f"cost of a cell at {name!r}", above=True)
            for name, price in zip(names, for_each_prison(cost, "cost", names, 1), strict=True)
        ]
        if isinstance(at, str | int):
            raise ValueError(f"at must be a list of prisons, not {shown(at)}")
        allowed = names if at is None else by_prison(dict.fromkeys(at), "at", names)
        arrays = arrays_of(net)
        offered = arrays.visits() * arrays.term
        self.sites = np.isfinite(arrays.cells) & (offered > 0) & [name in allowed for name in names]
        self.prices = np.array(prices)[self.sites]
        self.offered, self.cells = offered[self.sites], arrays.cells[self.sites]
        self.solved: dict[bytes, np.ndarray | None] = {}
        self.unknowns: np.ndarray | None = None
        self.bar = progress_bar("searching", unit=" plans")

    def __enter__(self) -> "Plans":
        return self

    def __exit__(self, *error: object) -> None:
        self.bar.close()

    def measures(self, plan: np.ndarray) -> np.ndarray | None:
        """The table's values for a plan, whole or fractional; None if it has no steady state."""
        from prisonq._solvers.refined import solve_refined

        key = plan.astype(float).tobytes()
        if key not in self.solved:
            cells = arrays_of(self.net).cells.copy()
            cells[self.sites] += plan
            model = arrays_of(self.net)._replace(cells=cells)
            try:
                refuse_certain_overload(model)
                solved = solve_refined(model, self.unknowns)
                self.solved[key], self.unknowns = solved.totals.measures(cells), solved.unknowns
            except NoSteadyStateError:
                self.solved[key] = None
            self.bar.update()
        return self.solved[key]

    def shortfall(self, deviations: float) -> np.ndarray:
        """What each site lacks to hold everyone who would come, with a margin for chance."""
        return np.maximum(self.offered + deviations * np.sqrt(self.offered) - self.cells, 0)

    def all_within(self, budget: float) -> list[np.ndarray] | None:
        """Every plan that the budget can pay for, or None if there are too many."""

        def extend(plan: tuple[int, ...], left: float) -> Iterator[np.ndarray]:
            if len(plan) == len(self.prices):
                yield np.array(plan, np.int64)
                return
            price = self.prices[len(plan)]
            for count in range(affordable(left, price) + 1):
                yield from extend((*plan, count), left - count * price)

        plans = list(islice(extend((), budget), FEW_PLANS + 1))
        return plans if len(plans) <= FEW_PLANS else None

    def as_series(self, plan: np.ndarray) -> pd.Series:
        extra = np.zeros(len(self.sites), np.int64)
        extra[self.sites] = plan
        return pd.Series(extra, self.net.prisons, name="extra cells")


def affordable(money: float, price: float) -> int:
    return math.floor(money / price + 1e-9)


def slopes(function: Callable[[np.ndarray], Any], plan: np.ndarray) -> np.ndarray:
    """Forward differences, with the sites along the last axis."""
    here = function(plan)
    return np.array([function(plan + step) - here for step in NUDGE * np.eye(len(plan))]).T / NUDGE


def descend(
    plan: np.ndarray,
    score: Callable[[np.ndarray], float],
    neighbours: Callable[[np.ndarray, int], Iterable[np.ndarray]],
    stride: int,
) -> np.ndarray:
    """Take the best move while one helps, halving the stride down to a single cell."""
    while stride:
        best = min(neighbours(plan, stride), key=score, default=plan)
        if score(best) + 1e-8 * abs(score(best)) < score(plan):  # more than the solver's rounding
            plan = best
        else:
            stride //= 2
    return plan
