"""The search for the cheapest plan that meets limits, by the solver or by a model of runs."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from prisonq._planning.search import FEW_SITES, Plans, Values, all_within, descend, slopes


def excess(strain: np.ndarray) -> float:
    return float(np.log(np.maximum(strain, 1)).sum())


class Search:
    """For the cheapest plan whose `values` meet the limits, with up to `ample` cells a site."""

    def __init__(self, plans: Plans, values: Values, limits: np.ndarray, ample: np.ndarray) -> None:
        self.prices, self.spread, self.values = plans.prices, plans.spread, values
        self.limits, self.ample = limits, ample
        self.units = np.eye(len(ample), dtype=np.int64)

    def strain(self, plan: np.ndarray) -> np.ndarray:
        """Each limited value over its limit."""
        values = self.values(plan)
        return np.full(len(self.limits), 1e30) if values is None else values.clip(0) / self.limits

    def meets(self, plan: np.ndarray) -> bool:
        return bool((plan <= self.ample).all() and (self.strain(plan) <= 1).all())

    def price(self, plan: np.ndarray) -> float:
        return float(plan @ self.prices)

    def cheapest(self, nearest: Sequence[np.ndarray]) -> np.ndarray:
        """From those of these plans that meet the limits. If none does, the closest of them."""
        good = [self._trimmed(plan) for plan in nearest if self.meets(plan)]
        if not good:
            return min(nearest, key=self._excess)
        plan = min(good, key=self.price)
        if len(plan) <= FEW_SITES:
            plan = descend(plan, self.price, self._trades, 2)
        cheaper = all_within(self.price(plan), self.prices, self.ample) or []
        return next(filter(self.meets, sorted([*cheaper, plan], key=self.price)))

    def relaxed(self, start: np.ndarray) -> np.ndarray:
        """The cheapest fractional plan near `start`, rounded up."""
        from scipy.optimize import minimize

        unit = self.spread
        prices = self.prices * unit / (self.prices @ unit)

        def room(plan: np.ndarray) -> np.ndarray:
            return math.log(1.01) - np.log(self.strain(plan.clip(0)) + 0.01)

        fit = minimize(
            lambda steps: steps @ prices,
            start / unit,
            jac=lambda steps: prices,
            method="SLSQP",
            bounds=[(0, most) for most in self.ample / unit],
            constraints={
                "type": "ineq",
                "fun": lambda steps: room(steps * unit),
                "jac": lambda steps: slopes(room, steps * unit) * unit,
            },
            options={"maxiter": 60},
        )
        return np.ceil((fit.x * unit - 1e-6).clip(0, self.ample)).astype(np.int64)

    def _excess(self, plan: np.ndarray) -> float:
        return excess(self.strain(plan))

    def repaired(self, plan: np.ndarray) -> np.ndarray:
        def moves(plan: np.ndarray, stride: int) -> Iterator[np.ndarray]:
            for step in (*self.units, *-self.units):
                yield (plan + stride * step).clip(0, self.ample)

        for stride in (1, int(self.ample.max(initial=0))):
            if not self.meets(plan):
                plan = descend(plan, self._excess, moves, stride)
        return plan

    def _trimmed(self, plan: np.ndarray, stride: int = 0, spared: int = -1) -> np.ndarray:
        def fewer(plan: np.ndarray, stride: int) -> Iterator[np.ndarray]:
            sites = (j for j in np.flatnonzero(plan >= stride) if j != spared)
            return filter(self.meets, (plan - stride * self.units[j] for j in sites))

        return descend(plan, self.price, fewer, stride or int(plan.max()))

    def _trades(self, plan: np.ndarray, stride: int) -> Iterator[np.ndarray]:
        """Build at one prison and save what that allows at the others, or the other way round."""
        yield self._trimmed(plan, 1)
        for j, step in enumerate(stride * self.units):
            for changed in (plan + step, (plan - step).clip(0)):
                nearby = (changed, *(changed + stride * unit for unit in self.units))
                for option in filter(self.meets, nearby[:1] if self.meets(changed) else nearby):
                    yield self._trimmed(option, 1, spared=j)
