"""The cheapest extension that meets limits on loss and waiting."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from prisonq._model.arrays import Arrays
from prisonq._model.network import Network, arrays_of
from prisonq._model.results import FRACTIONS, groups_named
from prisonq._model.variability import Arrivals, Terms
from prisonq._planning.measures import Measures
from prisonq._planning.planner import Planner
from prisonq._planning.search import FEW_SITES, Plans, Values, all_within, descend, slopes
from prisonq._planning.trials import Trial
from prisonq._simulation.result import half_widths
from prisonq._support.checks import ByPrison, by_prison, number, shown

STRICTEST = 1e-9  # the solver neglects chances that are much smaller
AMPLE = 10  # standard deviations above the load: nobody is turned away
CLOSE = 0.02  # an interval that passes a limit by less than this is not worth a longer run
LOOSE = 0.5  # one that passes it by more gets a warning


def cells_needed(
    net: Network,
    loss: float | ByPrison | None = None,
    wait: float | ByPrison | None = None,
    cost: float | ByPrison | None = None,
    *,
    delay: float | ByPrison | None = None,
    within: tuple[float, float] | ByPrison | None = None,
    at: Sequence[Any] | None = None,
    terms: Terms | str | ByPrison | None = None,
    arrivals: Arrivals | ByPrison | None = None,
    method: str = "auto",
    seed: int | None = 0,
) -> pd.Series:
    """The cheapest whole extra cells that meet every limit given.

    A limit is one value for each prison, or a mapping by prison or group. Small problems try every
    cheaper plan. Larger ones end at a plan from which no cell can be dropped.

    Args:
        loss: the largest share sent home, as a fraction.
        wait: the longest mean wait in days of those held at a prison and due elsewhere.
        delay: the longest mean time in days in a prison's own line.
        within: `(days, share)`: at least that share of visits waits no longer in that line. Only
            simulation can tell.
        cost, at, terms, arrivals, method, seed: as in `allocate`.

    Returns:
        Extra cells by prison. If simulation decided, `.attrs["simulated"]` is the plan's run.

    >>> ward = Network({"A": 10}, {"A": 10}, {"A": 1})
    >>> cells_needed(ward, loss=0.01).to_dict()
    {'A': 8}
    >>> plan = cells_needed(ward, loss=0.01, arrivals=Arrivals(weekdays=[1, 1, 1, 1, 1, 0, 0]))
    >>> plan.to_dict(), bool(plan.attrs["simulated"].table.loss["A"] <= 0.01)
    ({'A': 12}, True)
    """
    arrays = arrays_of(net)
    days, late = _deadlines(within, arrays)
    limits = {}
    for what, given in {"loss": loss, "wait": wait, "delay": delay, "late": late}.items():
        for name, value in _by_name(given, what, arrays).items():
            high = 1 if what == "loss" else math.inf
            limits[what, name] = number(value, f"the limit on {what}", 0, high, unlimited=True)
            if value < STRICTEST:
                raise ValueError(
                    f"a {what} of {value:g} at {name!r} cannot be met: by chance any prison is "
                    f"sometimes full. Give a limit from {STRICTEST:g}"
                )
    if not limits:
        raise ValueError("give a limit on loss, wait, delay or within")
    measures = Measures(list(limits), arrays, list(FRACTIONS))
    options = {"terms": terms, "arrivals": arrivals, "within": days, "seed": seed}
    with Planner(net, measures, cost, at, method, **options) as planner:
        goal = _Limits(planner.plans, limits)
        plan = planner.best(goal)
        trials = planner.outcomes([plan])
        goal.refuse_unmet(trials[0].values if trials else planner.plans.values(plan))
        planner.doubts += [doubt for trial in trials for doubt in goal.unresolved(trial)]
        return planner.answer(plan)


def _by_name(limit: Any, what: str, net: Arrays) -> dict[Any, Any]:
    given = limit if isinstance(limit, Mapping | pd.Series) else dict.fromkeys(net.prisons, limit)
    named = by_prison(given, what, list(dict.fromkeys(net.prisons + net.groups)))
    return {name: value for name, value in named.items() if value is not None}


def _deadlines(within: Any, net: Arrays) -> tuple[np.ndarray | None, dict[Any, float]]:
    """The days by group after which a visit is late, and the share that may be, by name."""
    days, late = np.full(len(net.groups), math.inf), {}
    for name, pair in _by_name(within, "within", net).items():
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError(f"within must be (days, share), such as (2, 0.9), not {shown(pair)}")
        groups, longest = groups_named(net, name), number(pair[0], "the days of within")
        if not np.isin(days[groups], [longest, math.inf]).all():
            raise ValueError(f"within gives {name!r} two numbers of days: name its groups apart")
        days[groups], late[name] = longest, 1 - number(pair[1], "the share of within", high=1)
        if late[name] < STRICTEST:
            raise ValueError("the share of within must be under 1: by chance someone waits long")
    return days if late else None, late


class _Limits:
    """The goal of the cheapest plan that meets the limits, which are by (measure, name)."""

    must_hold = True

    def __init__(self, plans: Plans, limits: dict[tuple[str, Any], float]) -> None:
        self.plans, self.names, self.limits = plans, list(limits), np.array([*limits.values()])

    def solved(self) -> np.ndarray:
        ample = np.ceil(self.plans.shortfall(AMPLE) + AMPLE).astype(np.int64)
        starts = [self.plans.shortfall(deviations) for deviations in (1, -1)]
        return _Search(self.plans, self.plans.values, self.limits, ample).cheapest(starts)

    def rough(self) -> np.ndarray:
        return np.ceil(self.plans.shortfall(1.5)).astype(np.int64)

    def within(
        self, values: Values, start: np.ndarray, low: np.ndarray, most: np.ndarray
    ) -> np.ndarray:
        return _Search(self.plans, values, self.limits, most).cheapest([start])

    def rank(self, trial: Trial) -> tuple[float, float]:
        return _excess(trial.values / self.limits), float(trial.plan @ self.plans.prices)

    def is_clear(self, best: Trial, rivals: Sequence[Trial]) -> bool:
        """Whether the best plan is surely good enough, and each cheaper one surely is not."""
        cheaper = [rival for rival in rivals if self.rank(rival)[1] < self.rank(best)[1]]
        if self.rank(best)[0]:
            return (self._bound(best, -1) / self.limits).max() > 1
        return (self._bound(best, 1) / self.limits).max() < 1 + CLOSE and all(
            (self._bound(rival, -1) / self.limits).max() > 1 - CLOSE for rival in cheaper
        )

    def _bound(self, trial: Trial, side: int) -> np.ndarray:
        return trial.values + side * np.maximum(half_widths(trial.errors), trial.floor)

    def unresolved(self, trial: Trial) -> Iterator[str]:
        highest = self._bound(trial, 1)
        if (highest / self.limits).max() > 1 + LOOSE:
            yield (
                "the runs are too short to show that this plan meets a limit on something so "
                f"rare: it may leave {self._worst(highest)}. Check it with a longer simulate"
            )

    def refuse_unmet(self, values: np.ndarray | None) -> None:
        message = "these limits cannot be met by building where it is allowed"
        if values is None:
            raise ValueError(f"{message}: no plan found has a steady state")
        if (values > self.limits).any():
            raise ValueError(f"{message}: the closest plan found leaves {self._worst(values)}")

    def _worst(self, values: np.ndarray) -> str:
        worst = (values / self.limits).argmax()
        (what, name), limit = self.names[worst], self.limits[worst]
        what = "share who wait too long" if what == "late" else what
        return f"a {what} of {values[worst]:.3g} at {name!r}, against a limit of {limit:g}"


def _excess(strain: np.ndarray) -> float:
    return float(np.log(np.maximum(strain, 1)).sum())


class _Search:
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

    def cheapest(self, starts: Sequence[np.ndarray]) -> np.ndarray:
        """Or the closest plan, if none is found to meet the limits."""
        nothing = np.zeros_like(self.ample)
        if self.meets(nothing) or not len(nothing):
            return nothing
        nearest = [self._repaired(self._relaxed(start)) for start in starts]
        if not any(map(self.meets, nearest)):
            nearest += [self._repaired(self.ample), self._repaired(nothing)]
        good = [self._trimmed(plan) for plan in nearest if self.meets(plan)]
        if not good:
            return min(nearest, key=self._excess)
        plan = min(good, key=self.price)
        if len(plan) <= FEW_SITES:
            plan = descend(plan, self.price, self._trades, 2)
        cheaper = all_within(self.price(plan), self.prices, self.ample) or []
        return next(filter(self.meets, sorted([*cheaper, plan], key=self.price)))

    def _relaxed(self, start: np.ndarray) -> np.ndarray:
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
        return _excess(self.strain(plan))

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
