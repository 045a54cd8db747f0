"""What a forecast gives: its runs, their means and their bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from prisonq._model.network import Network, arrays_of
from prisonq._model.results import ratio
from prisonq._support.checks import number, one_of
from prisonq._support.display import Displayed

FOLLOWED = ("occupied", "blocked", "line", "lost", "queue", "diverted")
OF_PRISONS = ("cells", "utilisation")


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Displayed):
    """Simulated futures. `table` has their means: a row a time, a column a measure and prison.

    `occupied`, `blocked`, `line` and `queue` are head counts at that moment. `lost` and `diverted`
    are people a day since the row before. `utilisation` is against the `cells` of that day.
    From `project`, `observed` is the total head count up to day 0.

    >>> import prisonq as pq
    >>> future = pq.forecast(pq.Network({"A": 9}, {}, {"A": 1}), days=2, initial={"A": 5}, step=1)
    >>> future.bands("occupied").loc[0].tolist()
    [5.0, 5.0, 5.0, 5.0, 5.0]
    """

    network: Network
    _cells: pd.DataFrame  # by [time, prison]
    _paths: np.ndarray  # by [time, replication, measure, group]
    observed: pd.Series | None = None

    @cached_property
    def table(self) -> pd.DataFrame:
        means = arrays_of(self.network).per_prison(self._paths.mean(axis=1))
        parts = [*means.transpose(1, 0, 2), self._cells, ratio(means[:, 0], self._cells.to_numpy())]
        columns = pd.MultiIndex.from_product(
            [self._measures, self.network.prisons], names=["measure", "prison"]
        )
        return pd.DataFrame(np.hstack(parts), self._cells.index, columns)

    def paths(self, measure: str, prison: Any = None) -> pd.DataFrame:
        """One measure at a prison, a group or in all: a row a time, a column a replication."""
        model, cells = arrays_of(self.network), self._cells.to_numpy()
        shared = one_of(measure, "measure", self._measures) in OF_PRISONS
        prisons = np.ones(len(model.prisons), bool)
        if prison is not None:
            names = model.prisons if shared else tuple(dict.fromkeys(model.prisons + model.groups))
            one_of(prison, "prison", names)
            prisons = np.array([name == prison for name in model.prisons])
        groups = prisons[model.home] if prisons.any() else [g == prison for g in model.groups]
        values = self._paths[:, :, 0 if shared else FOLLOWED.index(measure)] * groups
        if measure == "cells":
            values = np.broadcast_to(cells[:, None, prisons], (*values.shape[:2], prisons.sum()))
        elif measure == "utilisation":  # pooled over the prisons whose cells are limited
            counted = np.isfinite(cells) & prisons
            offered = np.where(counted, cells, 0).sum(axis=1)[:, None, None]
            values = values * ratio(counted[:, None, model.home] * 1.0, offered)
        frame = pd.DataFrame(values.sum(axis=2), self._cells.index)
        return frame.rename_axis(columns="replication")

    def bands(
        self,
        measure: str,
        prison: Any = None,
        quantiles: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    ) -> pd.DataFrame:
        """The quantiles of `paths`: a row a time, a column a quantile."""
        shares = [number(share, "a quantile", high=1) for share in quantiles]
        between = "lower" if measure == "cells" else "linear"  # cells may be infinite
        return self.paths(measure, prison).quantile(shares, axis=1, interpolation=between).T

    @property
    def _measures(self) -> tuple[str, ...]:
        return FOLLOWED[: self._paths.shape[2]] + OF_PRISONS

    def _caption(self) -> str:
        return (
            f"Forecast from {self._paths.shape[1]:,} runs: mean totals, and where 90% of runs lie"
        )

    def _shown_table(self) -> pd.DataFrame:
        columns = {}
        limited = np.isfinite(self._cells.to_numpy()).any()
        for measure in ("occupied", "blocked", "lost") if limited else ("occupied",):
            low, high = self.bands(measure, quantiles=(0.05, 0.95)).to_numpy().T
            columns[measure] = self.table[measure].sum(axis=1)
            columns |= {f"{measure} 5%": low, f"{measure} 95%": high}
        rows = np.unique(np.linspace(0, len(self.table) - 1, 6).round().astype(int))
        return pd.DataFrame(columns).iloc[rows]
