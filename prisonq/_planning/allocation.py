"""Where a budget of cells does most good."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations
from typing import Any

import numpy as np
import pandas as pd

from prisonq._model.network import Network
from prisonq._model.results import label, selection
from prisonq._model.validation import MAX_CELLS
from prisonq._planning.search import Plans, affordable, descend, slopes
from prisonq._support.checks import ByPrison, NoSteadyStateError, as_dict, number, shown, whole
from prisonq._support.display import Displayed


def allocate(
    net: Network,
    budget: float,
    weights: Mapping[Any, Any] | None = None,
    cost: float | ByPrison | None = None,
    *,
    at: Sequence[Any] | None = None,
) -> pd.Series:
    """The whole extra cells, within a budget, that minimise a weighted sum of measures.

    Small problems try every plan. Larger ones end at a plan that no move of a cell improves.
    Money is left over when spending it would do harm, as a cell upstream can.

    Args:
        budget: a whole number, in the unit of `cost`.
        weights: by measure for its total over the prisons, or by `(measure, prison)`. The default
            is `{"lost": 100, "blocked": 1}`.
        cost: the price of a cell; one value, or by prison. It is 1 where not given.
        at: the prisons where cells may be built; by default all.

    >>> net = Network({"A": 10, "B": 2}, {"A": 5}, {"A": 1, "B": 1}, {"A": {"B": 1}})
    >>> allocate(net, budget=4, weights={"blocked": 1}).to_dict()
    {'A': 0, 'B': 4}
    """
    with Plans(net, cost, at) as plans:
        weighted = _weights({"lost": 100, "blocked": 1} if weights is None else weights, net)
        return plans.as_series(_Allocation(plans, budget, weighted).best())


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Displayed):
    """Efficient plans, from fewest waiting to fewest sent home, with the same rows in each table.

    `table` has the two measures, and `plans` the extra cells by prison.

    >>> net = Network({"A": 4, "B": 2}, {"A": 5}, {"A": 1, "B": 1}, {"A": {"B": 1}})
    >>> frontier(net, budget=4).plans.iloc[[0, -1]].to_numpy().tolist()
    [[0, 4], [4, 0]]
    """

    table: pd.DataFrame
    plans: pd.DataFrame

    def _caption(self) -> str:
        return "Efficient plans, and their extra cells by prison"

    def _shown_table(self) -> pd.DataFrame:
        return pd.concat([self.table, self.plans], axis=1)


def frontier(
    net: Network,
    budget: float,
    cost: float | ByPrison | None = None,
    *,
    between: Sequence[Any] = ("lost", "blocked"),
    points: int = 9,
    at: Sequence[Any] | None = None,
) -> Frontier:
    """Up to `points` plans within a budget where one measure can fall only if the other rises.

    `between` holds two measures, as in `compare`. Each plan is the best for some pair of weights,
    so plans in a dent of the frontier are not found. The rest is as in `allocate`.

    >>> net = Network({"A": 4, "B": 2}, {"A": 5}, {"A": 1, "B": 1}, {"A": {"B": 1}})
    >>> frontier(net, budget=4).table.lost.is_monotonic_decreasing
    True
    """
    if isinstance(between, str) or len(between) != 2 or between[0] == between[1]:
        raise ValueError(f"between must be two different measures, not {shown(between)}")
    points = whole(points, "points", 2, 1000)
    with Plans(net, cost, at) as plans:
        masks = np.array([selection(measure, net) for measure in between])
        found: dict[tuple[float, ...], np.ndarray] = {}

        def add_best(weights: Sequence[float]) -> None:
            weighted = np.tensordot(weights, masks, 1)
            plan = _Allocation(plans, budget, weighted).best(list(found.values()))
            found[tuple((masks * plans.measures(plan)).sum(axis=(1, 2)))] = plan

        def efficient() -> list[tuple[float, ...]]:
            kept = [
                a for a in found if not any(b != a and np.less_equal(b, a).all() for b in found)
            ]
            return sorted(kept, reverse=True)

        add_best([1e-6, 1])
        add_best([1, 1e-6])
        tried = set()
        while len(corners := efficient()) < points:
            gaps = [pair for pair in pairwise(corners) if pair not in tried]
            if not gaps:
                break
            # The weights under which two neighbours tie find any better plan between them.
            extent = np.ptp(corners, axis=0)
            left, right = max(gaps, key=lambda pair: np.hypot(*np.subtract(*pair) / extent))
            tried.add((left, right))
            add_best([right[1] - left[1], left[0] - right[0]])
        index = pd.RangeIndex(1, len(corners) + 1, name="plan")
        extra = pd.DataFrame([plans.as_series(found[corner]) for corner in corners]).set_axis(index)
        return Frontier(pd.DataFrame(corners, index, list(map(label, between))), extra)


def _weights(weights: Any, net: Network) -> np.ndarray:
    flat: dict[Any, Any] = {}
    for measure, weight in as_dict(weights, "weights").items():
        if isinstance(weight, Mapping | pd.Series):
            flat |= {(measure, prison): value for prison, value in weight.items()}
        else:
            flat[measure] = weight
    total = np.sum(
        [
            selection(measure, net) * number(weight, f"the weight of {measure!r}", -math.inf)
            for measure, weight in flat.items()
        ],
        axis=0,
    )
    if not total.any():
        raise ValueError("weights must give some measure a weight other than 0")
    return total


class _Allocation:
    def __init__(self, plans: Plans, budget: float, weights: np.ndarray) -> None:
        self.plans, self.prices, self.weights = plans, plans.prices, weights
        self.budget = whole(budget, "budget", high=MAX_CELLS * plans.prices.min(initial=1e12))

    def score(self, plan: np.ndarray) -> float:
        values = self.plans.measures(plan)
        return math.inf if values is None else float((values * self.weights).sum())

    def best(self, known: Sequence[np.ndarray] = ()) -> np.ndarray:
        candidates = self.plans.all_within(self.budget)
        if candidates is None:
            starts = [*map(self._relaxed, self._starts(known))]
            candidates = [descend(start, self.score, self._moves, 2) for start in starts]
            stride = affordable(self.budget, self.prices.min())
            plan = min([*candidates, *known], key=self.score)
            candidates = [descend(plan, self.score, self._moves, stride)]
        plan = min(candidates, key=self.score)
        if self.score(plan) == math.inf:
            raise NoSteadyStateError("no plan found within this budget has a steady state")
        return plan

    def _starts(self, known: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The budget spread by need; then the best known plan, or else evenly and in one place."""
        need = self.plans.shortfall(2) + 1e-3
        by_need = need * self.budget / (need @ self.prices)
        if known:
            return [by_need, min(known, key=self.score).astype(float)]
        most = self.budget / self.prices
        return [by_need, most / len(most), min(np.diag(most), key=self.score)]

    def _relaxed(self, start: np.ndarray) -> np.ndarray:
        """The best fractional plan near `start`, rounded down. It shifts many prisons at once."""
        from scipy.optimize import minimize

        most, scale = self.budget / self.prices, abs(self.score(start))
        if 0 < scale < math.inf:

            def scaled(plan: np.ndarray) -> float:
                return min(self.score(plan.clip(0, most)) / scale, 1e6)

            fit = minimize(
                lambda shares: scaled(shares * most),
                start / most,
                jac=lambda shares: slopes(scaled, shares * most) * most,
                method="SLSQP",
                bounds=[(0, 1)] * len(most),
                constraints={"type": "ineq", "fun": lambda shares: 1 - shares.sum()},
                options={"maxiter": 60, "ftol": 1e-7},
            )
            start = fit.x.clip(0) / max(fit.x.clip(0).sum(), 1) * most
        return np.floor(start).astype(np.int64)

    def _moves(self, plan: np.ndarray, stride: int) -> Iterator[np.ndarray]:
        """Build, give up, or trade cells between two prisons."""
        prices, unit = self.prices, np.eye(len(plan), dtype=np.int64)
        left = self.budget - plan @ prices
        for i, price in enumerate(prices):
            yield plan + unit[i] * min(stride, affordable(left, price))
            yield plan - unit[i] * min(stride, plan[i])
        for i, j in permutations(range(len(plan)), 2):
            to_pay_for_stride = math.ceil((stride * prices[j] - left) / prices[i] - 1e-9)
            for taken in {min(stride, plan[i]), min(max(to_pay_for_stride, 1), plan[i])} - {0}:
                most = affordable(left + taken * prices[i], prices[j])
                for given in {most, min(most, taken)}:
                    yield plan - unit[i] * taken + unit[j] * given
