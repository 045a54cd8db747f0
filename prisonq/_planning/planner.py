"""Which engine decides a search: the solver where it is sure, and otherwise simulation."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from prisonq._model.network import arrays_of
from prisonq._planning.search import FEW_SITES, Plans
from prisonq._planning.trials import Trial, Trials
from prisonq._planning.walk import Goal, Walk
from prisonq._simulation import inputs
from prisonq._support.checks import ConvergenceError, ReliabilityWarning, one_of

ALLOWANCE = 50e6  # events for one search over a few sites: about five seconds


class Planner:
    """Inside its block it finds plans. On leaving, it gives each of its `doubts` as a warning."""

    def __init__(self, plans: Plans, method: str, seed: int | None, **shapes: Any) -> None:
        from prisonq._solvers.refined import MAX_PRISONS

        self.plans, self.method = plans, one_of(method, "method", ["auto", "refined", "simulation"])
        self.options = shapes | {"seed": inputs.checked_seed(seed)}
        inputs.checked_terms(shapes["terms"], plans.net)
        inputs.checked_arrivals(shapes["arrivals"], plans.net)
        arrays = arrays_of(plans.net)
        beyond = [name for name, value in shapes.items() if value is not None]
        beyond += [] if arrays.solvable else ["groups or overflow"]
        beyond += [] if len(arrays.cells) <= MAX_PRISONS else [f"over {MAX_PRISONS} prisons"]
        if beyond and method == "refined":
            raise ValueError(f"the refined method cannot take {beyond[0]}: use method='auto'")
        self.simulates = bool(beyond) or method == "simulation"
        # As a mere start, the solver's search of a large network is not worth its time.
        self.solves = not self.simulates or (
            arrays.solvable and len(arrays.cells) <= FEW_SITES and shapes.get("within") is None
        )
        self.trials: Trials | None = None
        self.level = 1
        self.doubts: list[str] = []

    def __enter__(self) -> "Planner":
        return self

    def __exit__(self, error: object, *details: object) -> None:
        self.plans.bar.close()
        for doubt in dict.fromkeys([] if error else self.doubts):
            warnings.warn(doubt, ReliabilityWarning, stacklevel=3)

    def best(self, goal: Goal, share: float = 1.0) -> np.ndarray:
        """The best plan found, with a `share` of the usual effort."""
        plan = None
        try:
            plan = goal.solved() if self.solves else None
        except ConvergenceError:
            if self.method == "refined":
                raise
        if plan is not None and not self.simulates:
            doubt = self.plans.doubt(plan)
            if self.method == "refined":
                self.doubts = [f"{doubt}. Use method='auto' to simulate"] if doubt else self.doubts
                return plan
            if not doubt and not self.plans.doubt(0 * plan):
                return plan
        if plan is None or self.plans.values(plan) is None:
            plan = goal.rough()
        self.simulates = True
        self.trials = self.trials or Trials(self.plans, plan, goal.must_hold, **self.options)
        walk = Walk(self.trials, goal, share * ALLOWANCE * math.sqrt(max(len(plan) / 7, 1)))
        plan = walk.best(plan).plan
        self.level = max(self.level, walk.level)
        return plan

    def totals(self, plan: np.ndarray) -> np.ndarray:
        """The measures of a plan that was found: from the solver, or from a short run."""
        parts = self.trials.stable(plan, 0).values if self.trials else self.plans.values(plan)
        return self.plans.measures.total(np.asarray(parts))

    def outcomes(self, plans: Iterable[np.ndarray]) -> list[Trial]:
        """The runs to show for these plans, or none if the solver decided."""
        found = [self.trials.stable(plan, self.level) for plan in plans] if self.trials else []
        self.doubts += [doubt for trial in found for doubt in trial.doubts][:1]
        return found

    def answer(self, plan: np.ndarray) -> pd.Series:
        extra = self.plans.as_series(plan)
        for trial in self.outcomes([plan]):
            extra.attrs["simulated"] = trial.run
        return extra
