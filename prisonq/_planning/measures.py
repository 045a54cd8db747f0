"""Measures over several prisons or groups: counts are added, and shares and times are pooled."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from prisonq._model.arrays import Arrays
from prisonq._model.network import arrays_of
from prisonq._model.results import FRACTIONS, WIDER_MEASURES, Result, Totals, groups_named, ratio
from prisonq._simulation.result import Simulation, estimates
from prisonq._support.checks import one_of, shown

SUMS = {"sum of waits": "wait", "sum of sojourns": "sojourn"}  # the paper's, in section 6.3
NAMES = (*WIDER_MEASURES, *SUMS)
PERSON_DAYS = ("occupied", "blocked", "line", "queue", "taken")


class Measures:
    """Each measure as a sum of parts, one for each of its prisons.

    A part is that prison's numerator over the whole measure's denominator. A search can then
    follow each prison on its own, and the parts' errors add up to the measure's.
    """

    def __init__(self, measures: Any, net: Arrays, names: Sequence[str] = NAMES) -> None:
        if isinstance(measures, str) or not len(measures):
            raise ValueError(f"measures must be a list such as ['lost'], not {shown(measures)}")
        self.labels, parts = list[str](), []
        for owner, measure in enumerate(measures):
            name, *places = measure if isinstance(measure, tuple) and measure else (measure,)
            column: Any = SUMS.get(one_of(name, "a measure", names), name)
            self.labels.append(f"{name} at {', '.join(map(str, places))}" if places else name)
            chosen = np.any([groups_named(net, place) for place in places or net.prisons], axis=0)
            for prison in np.unique(net.home[chosen]):
                own = chosen & (net.home == prison)
                pool = _once_each(own if name in SUMS else chosen, FRACTIONS[column][1], net)
                whole = column == "loss" and chosen.all() and net.overflow.any()
                parts.append((owner, prison, column, own * 1.0, pool, whole))
        self.owners, self.prisons, columns, self.own, self.pool, self.whole = map(
            np.array, zip(*parts, strict=True)
        )
        self.names = list(dict.fromkeys(columns.tolist()))
        self.columns = np.array([self.names.index(column) for column in columns])
        self.picked = ..., np.arange(len(parts)), self.columns

    def total(self, parts: np.ndarray) -> np.ndarray:
        """From [..., part] to [..., measure]."""
        return np.add.reduceat(parts, np.unique(self.owners, return_index=True)[1], axis=-1)

    def parts(self, totals: Totals, net: Arrays) -> np.ndarray:
        return ratio(*self._pooled(*self._fractions(totals, net), totals))

    def solved(self, result: Result) -> np.ndarray:
        """The parts, by the result's own table: the paper has its own formulas for the times."""
        over, under = self._fractions(result.totals, arrays_of(result.network))
        for column, name in enumerate(self.names):
            if name in result.table:
                over[:, column] = result.table[name].to_numpy() * under[:, column]
        return ratio(*self._pooled(over, under, result.totals))

    def estimated(self, run: Simulation) -> tuple[np.ndarray, np.ndarray]:
        """The parts, and their errors by [sample, part] from the delta method."""
        return estimates(*self._sampled(run))

    def one_event(self, run: Simulation) -> np.ndarray:
        """About what one more person, or one more spell of waiting, adds to each part."""
        net = arrays_of(run.network)
        spells = net.term / np.sqrt(np.minimum(net.cells[net.home], net.visits() * net.term) + 1)
        timed = np.array([FRACTIONS[name][0] in PERSON_DAYS for name in self.names])[self.columns]
        size = np.where(timed, self.own @ spells / self.own.sum(axis=1), 1.0)
        return ratio(size, self._sampled(run)[1].sum(axis=0))

    def _sampled(self, run: Simulation) -> tuple[np.ndarray, np.ndarray]:
        samples = run.group_samples
        return self._pooled(*self._fractions(samples, arrays_of(run.network)), samples)

    def _fractions(self, totals: Totals, net: Arrays) -> tuple[np.ndarray, np.ndarray]:
        return totals.fractions(net.cells[net.home], self.names)

    def _pooled(
        self, over: np.ndarray, under: np.ndarray, totals: Totals
    ) -> tuple[np.ndarray, np.ndarray]:
        """From [..., group, name] to [..., part]."""
        over, under = (self.own @ over)[self.picked], (self.pool @ under)[self.picked]
        if self.whole.any():  # who overflows arrives twice, but comes to the network only once
            under -= np.sum(totals.diverted, axis=-1, keepdims=True) * self.whole
        return over, under


def _once_each(chosen: np.ndarray, denominator: str, net: Arrays) -> np.ndarray:
    """The groups to add a denominator over: all share the days, and a prison's share its cells."""
    shared = {"days": 0 * net.home, "offered": net.home}.get(denominator, np.arange(len(chosen)))
    first = np.flatnonzero(chosen)[np.unique(shared[chosen], return_index=True)[1]]
    return np.bincount(first, minlength=len(chosen)).astype(float)
