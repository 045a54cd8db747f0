"""Several networks side by side."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from prisonq._model.network import Network, arrays_of
from prisonq._model.results import Result
from prisonq._planning.measures import Measures
from prisonq._simulation.result import half_widths, with_intervals
from prisonq._simulation.steady_state import simulate_together
from prisonq._solvers.solve import METHODS, solve
from prisonq._support.checks import ReliabilityWarning, as_dict, one_of, shown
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
            return f"Compared by {METHODS[self.method]}"
        first = self.table.index[0]
        return f"Simulated, then the change from {first}, with 95% intervals"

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
        measures: a measure's name for all prisons together, or `(measure, name, ...)` for those
            prisons or groups. Counts are added, and shares and times are pooled: `loss` is all
            who are sent home over all who arrive. "sum of waits" and "sum of sojourns" add up the
            prisons' times, as the paper does.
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
    models = [arrays_of(net, f"scenario {shown(name)}") for name, net in nets.items()]
    taken = [Measures(measures, model) for model in models]
    index = pd.Index(list(nets), name="scenario", tupleize_cols=False)

    def frame(rows: Any) -> pd.DataFrame:
        return pd.DataFrame(rows, index, taken[0].labels)

    results: Sequence[Result]
    widths: Any = (None, None)
    if one_of(method, "method", [*METHODS, "simulation"]) in METHODS:
        if options:
            raise ValueError(f"{', '.join(options)} can only be given with method='simulation'")
        if not all(model.solvable for model in models):
            raise ValueError("with groups or overflow, simulate: give method='simulation'")
        with one_warning():
            results = [solve(net, method) for net in nets.values()]
        table = frame([own.total(own.solved(r)) for own, r in zip(taken, results, strict=True)])
    else:
        with one_warning():
            results = runs = simulate_together(list(nets.values()), **options)
        parts, errors = zip(*map(taken[0].estimated, runs), strict=True)
        table, spread = frame(taken[0].total(np.array(parts))), taken[0].total(np.stack(errors, 1))
        widths = frame(half_widths(spread)), frame(half_widths(spread - spread[:, :1]))
    named = dict(zip(nets, results, strict=True))
    return Comparison(table, table - table.iloc[0], widths[0], widths[1], named, method)


@contextmanager
def one_warning() -> Iterator[None]:
    """Passes on the first `ReliabilityWarning` of many like networks, and counts the others."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReliabilityWarning)
        yield
    doubts = [one.message for one in caught if one.category is ReliabilityWarning]
    for other in (one for one in caught if one.category is not ReliabilityWarning):
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    if doubts:
        more = f" (the first of {len(doubts)} such warnings)" if len(doubts) > 1 else ""
        warnings.warn(f"{doubts[0]}{more}", ReliabilityWarning, stacklevel=4)
