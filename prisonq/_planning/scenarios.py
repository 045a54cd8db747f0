"""Several networks side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from prisonq._model.network import Network, arrays_of, checked_network
from prisonq._model.results import Result, label, selection
from prisonq._simulation.result import half_widths, with_intervals
from prisonq._simulation.steady_state import simulate_together
from prisonq._solvers.solve import METHODS, solve
from prisonq._support.checks import as_dict, one_of, shown
from prisonq._support.display import Displayed

HEADLINE = ("occupied", "blocked", "wait", "lost")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """`table` has a row a scenario, and `difference` the same less the first scenario's row.

    `half_width` and `difference_half_width` are their 95% half-widths, or None from a solver.
    `results` has each scenario's full result.

    >>> net = Network({"A": 1}, {"A": 1}, {"A": 1})
    >>> both = compare({"now": net, "more": net.add_cells({"A": 1})}, measures=["loss"])
    >>> both.difference.loss.round(9).to_dict()
    {'now': 0.0, 'more': -0.3}
    """

    table: pd.DataFrame
    difference: pd.DataFrame
    half_width: pd.DataFrame | None
    difference_half_width: pd.DataFrame | None
    results: dict[Any, Result]
    method: str

    def _caption(self) -> str:
        if self.method in METHODS:
            return f"Totals over the prisons, by {METHODS[self.method]}"
        first = self.table.index[0]
        return f"Simulated totals, then their change from {first}, with 95% intervals"

    def _shown_table(self) -> pd.DataFrame:
        if self.half_width is None:
            return self.table
        change = with_intervals(self.difference, self.difference_half_width).add_prefix("Δ ")
        return pd.concat([with_intervals(self.table, self.half_width), change], axis=1)


def compare(
    scenarios: Mapping[Any, Network],
    method: str = "refined",
    measures: Sequence[Any] = HEADLINE,
    **options: Any,
) -> Comparison:
    """Compare named networks. The first is the base for the differences.

    Args:
        method: one of `solve`, or "simulation". All scenarios then meet the same people with the
            same sentences, so the differences are sharper than the values themselves.
        measures: a measure's name for its total over the prisons, or `(measure, prison, ...)`
            for its total over those.
        options: passed to `simulate`.

    >>> import prisonq as pq
    >>> net = pq.netherlands_1995()
    >>> plans = {"1995": net, "more LT": net.add_cells({"LT": 500})}
    >>> compare(plans, measures=[("loss", "RC")]).table.round(2).to_dict()
    {'loss at RC': {'1995': 0.08, 'more LT': 0.03}}
    """
    nets = as_dict(scenarios, "scenarios")
    if not nets:
        raise ValueError("scenarios must name at least one network")
    for name, net in nets.items():
        checked_network(net, f"scenario {shown(name)}")
    masks = [selections(measures, net) for net in nets.values()]
    index = pd.Index(list(nets), name="scenario", tupleize_cols=False)

    def frame(rows: Any) -> pd.DataFrame:
        return pd.DataFrame(rows, index, list(masks[0]))

    results: Sequence[Result]
    widths: Any = (None, None)
    if one_of(method, "method", [*METHODS, "simulation"]) in METHODS:
        if options:
            raise ValueError(f"{', '.join(options)} can only be given with method='simulation'")
        results = [solve(net, method) for net in nets.values()]
    else:
        if len({arrays_of(net).prisons for net in nets.values()}) > 1:
            raise ValueError("simulated scenarios must have the same prisons, in the same order")
        results = runs = simulate_together(list(nets.values()), **options)
        errors = np.stack([totals(run._errors, masks[0]) for run in runs], axis=1)
        widths = frame(half_widths(errors)), frame(half_widths(errors - errors[:, :1]))
    table = frame(
        [totals(r.table.to_numpy(), mask) for r, mask in zip(results, masks, strict=True)]
    )
    named = dict(zip(nets, results, strict=True))
    return Comparison(table, table - table.iloc[0], widths[0], widths[1], named, method)


def selections(measures: Any, net: Network) -> dict[str, np.ndarray]:
    if isinstance(measures, str) or not len(measures):
        raise ValueError(f"measures must be a list such as ['lost'], not {shown(measures)}")
    return {label(measure): selection(measure, net) for measure in measures}


def totals(values: np.ndarray, masks: dict[str, np.ndarray]) -> np.ndarray:
    """The selected sums of values by [..., prison, measure]."""
    return np.einsum("...pm,spm->...s", values, np.array(list(masks.values())))
