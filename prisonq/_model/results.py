"""The measures, and the result that every engine returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from prisonq._model.network import Network, arrays_of
from prisonq._support.checks import one_of
from prisonq._support.display import Displayed

MEASURES = (
    "occupied",
    "blocked",
    "line",
    "throughput",
    "sojourn",
    "wait",
    "skip",
    "stay",
    "utilisation",
    "loss",
    "lost",
)
SHARES = ("skip", "utilisation", "loss")
_COLUMNS = pd.Index(MEASURES)


class Totals(NamedTuple):
    """What an engine finds at each prison over `days`. Every measure is a ratio of two of these."""

    occupied: np.ndarray  # these three in person-days
    blocked: np.ndarray
    line: np.ndarray
    entries: np.ndarray
    skips: np.ndarray
    arrivals: np.ndarray
    lost: np.ndarray
    days: np.ndarray

    def fractions(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The numerators and denominators of the measures, which run along the last axis."""
        occupied, blocked, line, entries, skips, arrivals, lost, days = self
        visits = entries + skips
        pairs = np.array(
            [
                (occupied, days),
                (blocked, days),
                (line, days),
                (visits, days),
                (occupied, visits),
                (blocked, visits),
                (skips, visits),
                (occupied, entries),
                (np.minimum(occupied / cells, days), days),  # the minimum undoes rounding
                (lost, arrivals),
                (lost, days),
            ]
        )
        over, under = pairs.transpose(*range(1, pairs.ndim), 0)
        return over, under

    def measures(self, cells: np.ndarray) -> np.ndarray:
        return ratio(*self.fractions(cells))


def ratio(over: np.ndarray, under: np.ndarray) -> np.ndarray:
    """A quotient that is 0 where nothing happened."""
    return np.divide(over, under, out=np.zeros(np.shape(over)), where=under > 0)


def selection(measure: Any, net: Network) -> np.ndarray:
    """A mask over a table: a measure's whole column, or for (measure, *prisons) those rows."""
    name, *prisons = measure if isinstance(measure, tuple) and measure else (measure,)
    rows = [
        arrays_of(net).prisons.index(one_of(prison, "a prison", arrays_of(net).prisons))
        for prison in prisons
    ]
    mask = np.zeros((len(arrays_of(net).prisons), len(MEASURES)))
    mask[rows or slice(None), MEASURES.index(one_of(name, "a measure", MEASURES))] = 1
    return mask


def label(measure: Any) -> str:
    name, *prisons = measure if isinstance(measure, tuple) else (measure,)
    return f"{name} at {', '.join(map(str, prisons))}" if prisons else name


def as_table(values: np.ndarray, net: Network) -> pd.DataFrame:
    return pd.DataFrame(values, net.prisons, _COLUMNS.copy())


@dataclass(frozen=True, eq=False, repr=False)
class Result(Displayed):
    """The long-run measures of `network`, in `table`: a row a prison, a column a measure."""

    network: Network
    table: pd.DataFrame

    def _shown_table(self) -> pd.DataFrame:
        return self.table
