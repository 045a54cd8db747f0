"""The cheapest extension that meets limits on loss and wait."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from prisonq._model.network import Network, arrays_of
from prisonq._model.results import MEASURES
from prisonq._planning.search import Plans, descend, slopes
from prisonq._support.checks import ByPrison, for_each_prison, number

STRICTEST = 1e-9  # the solver neglects chances that are much smaller
AMPLE = 10  # standard deviations above the load: nobody is turned away


def cells_needed(
    net: Network,
    loss: float | ByPrison | None = None,
    wait: float | ByPrison | None = None,
    cost: float | ByPrison | None = None,
    *,
    at: Sequence[Any] | None = None,
) -> pd.Series:
    """The cheapest whole extra cells that bring every prison to or under both limits.

    Small problems try every cheaper plan. Larger ones end at a plan from which no cell can be
    dropped, nor one or two traded for more.

    Args:
        loss: the largest share sent home, as a fraction; one value, or by prison.
        wait: the longest mean wait in days; likewise. A limit left out does not apply.
        cost, at: as in `allocate`.

    >>> cells_needed(Network({"A": 10}, {"A": 10}, {"A": 1}), loss=0.01).to_dict()
    {'A': 8}
    """
    if loss is None and wait is None:
        raise ValueError("give a limit on loss, on wait, or on both")
    with Plans(net, cost, at) as plans:
        limits = np.full((len(arrays_of(net).prisons), len(MEASURES)), math.inf)
        limits[:, MEASURES.index("loss")] = _limits(loss, "loss", net, high=1)
        limits[:, MEASURES.index("wait")] = _limits(wait, "wait", net, high=math.inf)
        return plans.as_series(_Extension(plans, limits).cheapest())


def _limits(limit: Any, what: str, net: Network, high: float) -> list[float]:
    limits = []
    for name, value in zip(
        arrays_of(net).prisons,
        for_each_prison(limit, what, arrays_of(net).prisons, None),
        strict=True,
    ):
        if (
            value is not None
            and number(value, f"the limit on {what}", 0, high, unlimited=True) < STRICTEST
        ):
            raise ValueError(
                f"a {what} of {value:g} at {name!r} cannot be met: by chance any prison is "
                f"sometimes full. Give a limit from {STRICTEST:g}"
            )
        limits.append(math.inf if value is None else value)
    return limits


class _Extension:
    def __init__(self, plans: Plans, limits: np.ndarray) -> None:
        self.plans, self.prices, self.limits = plans, plans.prices, limits
        self.units = np.eye(len(plans.prices), dtype=np.int64)
        self.ample = np.ceil(plans.shortfall(AMPLE) + AMPLE).astype(np.int64)

    def strain(self, plan: np.ndarray) -> np.ndarray:
        """Each limited value over its limit."""
        values, limited = self.plans.measures(plan), np.isfinite(self.limits)
        return np.full(limited.sum(), 1e30) if values is None else (values / self.limits)[limited]

    def meets(self, plan: np.ndarray) -> bool:
        return bool((self.strain(plan) <= 1).all())

    def price(self, plan: np.ndarray) -> float:
        return float(plan @ self.prices)

    def cheapest(self) -> np.ndarray:
        nothing = np.zeros_like(self.ample)
        if self.meets(nothing):
            return nothing
        starts = [self._relaxed(self.plans.shortfall(z)) for z in (1, -1) if len(nothing)]
        nearest = [self._repaired(start) for start in starts]
        if not any(map(self.meets, nearest)):
            nearest += [self._repaired(self.ample), self._repaired(nothing)]
        good = [self._trimmed(plan) for plan in nearest if self.meets(plan)]
        if not good:
            raise self._unmet(min(nearest, key=self._excess))
        plan = descend(min(good, key=self.price), self.price, self._trades, 2)
        cheaper = sorted(self.plans.all_within(self.price(plan)) or [plan], key=self.price)
        return next(filter(self.meets, cheaper))

    def _relaxed(self, start: np.ndarray) -> np.ndarray:
        """The cheapest fractional plan near `start`, rounded up."""
        from scipy.optimize import minimize

        unit = np.sqrt(self.plans.offered) + 1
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
        return float(np.log(np.maximum(self.strain(plan), 1)).sum())

    def _repaired(self, plan: np.ndarray) -> np.ndarray:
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

    def _unmet(self, closest: np.ndarray) -> ValueError:
        values = self.plans.measures(closest)
        message = "these limits cannot be met by building where it is allowed"
        if values is None:
            return ValueError(f"{message}: no plan found has a steady state")
        j, column = np.unravel_index((values / self.limits).argmax(), values.shape)
        return ValueError(
            f"{message}: the closest plan found leaves a {MEASURES[column]} of "
            f"{values[j, column]:.3g} at {arrays_of(self.plans.net).prisons[j]!r}, "
            f"against a limit of {self.limits[j, column]:g}"
        )
