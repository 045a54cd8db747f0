"""The coming years: many runs of the one kernel, read at regular times."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from prisonq._model.arrays import Arrays
from prisonq._model.network import Network, arrays_of, checked_network
from prisonq._model.results import ratio
from prisonq._model.variability import Arrivals, Terms
from prisonq._simulation import inputs, kernel
from prisonq._simulation.arrivals import YEAR, Inflow, Rates
from prisonq._simulation.run import MAX_PEOPLE, Run
from prisonq._simulation.run_length import time_scales
from prisonq._solvers.solve import solve
from prisonq._support.checks import (
    ByPrison,
    ConvergenceError,
    as_dict,
    by_prison,
    for_each_prison,
    is_number,
    number,
    one_of,
    shown,
    whole,
)
from prisonq._support.display import Displayed
from prisonq._support.progress import Progress, replicate

FOLLOWED = ("occupied", "blocked", "line", "lost")
MAX_CHANGES = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Displayed):
    """Simulated futures. `table` has their means: a row a time, a column a measure and prison.

    `occupied`, `blocked` and `line` are head counts at that moment. `lost` is people sent home a
    day since the row before.

    >>> import prisonq as pq
    >>> future = pq.forecast(pq.Network({"A": 9}, {}, {"A": 1}), days=2, initial={"A": 5}, step=1)
    >>> future.bands("occupied").loc[0].tolist()
    [5.0, 5.0, 5.0, 5.0, 5.0]
    """

    network: Network
    table: pd.DataFrame
    _paths: np.ndarray  # by [time, replication, measure, prison]

    def paths(self, measure: str, prison: Any = None) -> pd.DataFrame:
        """One measure at one prison, or its total: a row a time, a column a replication."""
        values = self._paths[:, :, FOLLOWED.index(one_of(measure, "measure", FOLLOWED))]
        names = arrays_of(self.network).prisons
        if prison is not None:
            values = values[..., [names.index(one_of(prison, "prison", names))]]
        return pd.DataFrame(values.sum(axis=2), self.table.index).rename_axis(columns="replication")

    def bands(
        self,
        measure: str,
        prison: Any = None,
        quantiles: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    ) -> pd.DataFrame:
        """The quantiles of `paths`: a row a time, a column a quantile."""
        shares = [number(share, "a quantile", high=1) for share in quantiles]
        return self.paths(measure, prison).quantile(shares, axis=1).T

    def _caption(self) -> str:
        return (
            f"Forecast from {self._paths.shape[1]:,} runs: mean totals, and where 90% of runs lie"
        )

    def _shown_table(self) -> pd.DataFrame:
        columns = {}
        for measure in ("occupied", "blocked", "lost"):
            low, high = self.bands(measure, quantiles=(0.05, 0.95)).to_numpy().T
            columns[measure] = self.table[measure].sum(axis=1)
            columns |= {f"{measure} 5%": low, f"{measure} 95%": high}
        rows = np.unique(np.linspace(0, len(self.table) - 1, 6).round().astype(int))
        return pd.DataFrame(columns).iloc[rows]


def forecast(
    net: Network,
    days: float = 1825,
    *,
    initial: str | ByPrison = "steady",
    growth: float | ByPrison = 0.0,
    changes: Mapping[Any, Network] | None = None,
    start: Any = None,
    step: float | None = None,
    replications: int = 200,
    seed: int | None = 0,
    n_jobs: int = -1,
    terms: Terms | str | ByPrison | None = None,
    arrivals: Arrivals | ByPrison | None = None,
) -> Forecast:
    """Simulate the coming `days` many times.

    Args:
        initial: "steady" for the steady state of `net`, "empty", or a head count by prison, of
            people part of the way through their terms, none of them waiting.
        growth: of inflow a year, as a fraction; one value or by prison.
        changes: for a day number or a date, the whole network in force from then on. Its cells,
            inflow and routing hold at once, but closing cells evicts nobody. Its terms hold for
            those who arrive from then on.
        start: the date of day 0. With it, the result is indexed by date.
        step: days between readings. By default, whole weeks that give about 100 readings.

    The other arguments are those of `simulate`.

    >>> net = Network({"A": 10}, {"A": 20}, {"A": 1})
    >>> future = forecast(net, days=20, step=5, changes={5: net.add_cells({"A": 30})})
    >>> future.table["occupied", "A"].round(-1).tolist()
    [10.0, 10.0, 20.0, 20.0, 20.0]
    """
    names, days = arrays_of(net).prisons, number(days, "days", above=True)
    shapes, patterns = inputs.checked_terms(terms, net), inputs.checked_arrivals(arrivals, net)
    replications, seed = whole(replications, "replications", 1), inputs.checked_seed(seed)
    first_day = inputs.checked_date(inputs.FIRST_DAY if start is None else start, "start")
    if step is None:
        step = 7 * round(days / 700) or days / 100
    step = number(step, "step", above=True, high=days)
    schedule = _schedule(changes, net, days, None if start is None else first_day)
    models = [arrays_of(net), *(arrays_of(changed) for changed in schedule.values())]
    models = inputs.with_replayed_inflow(models, patterns)

    yearly = _growth(growth, net, patterns)
    rates = Rates(np.array([0, *schedule]), np.array([model.inflow for model in models]), yearly)
    most = np.exp(np.clip(np.log1p(yearly) * days / YEAR, 0, 100))
    peak = models[0]._replace(inflow=rates.levels.max(axis=0) * most)
    for model in models:
        inputs.refuse_oversize(model._replace(inflow=peak.inflow), replications * days / step)
    times = np.append(step * np.arange(math.ceil(days / step - 1e-9)), days)

    head_count, warmup = _opening(initial, net, models[0], shapes)
    warmup = max(warmup, step) if warmup else 0.0
    job = _Future(
        models[0],
        shapes,
        Inflow(peak, patterns, first_day.weekday(), rates),
        list(zip(schedule, models[1:], strict=True)),
        head_count,
        np.array([-warmup, -min(step, warmup), *times]),
        seed,
    )
    paths = np.stack(replicate(job, replications, n_jobs, "forecasting"), axis=1)
    index = pd.Index(times, name="day")
    if start is not None:
        index = (first_day + pd.to_timedelta(times, "D")).rename("date")
    columns = pd.MultiIndex.from_product([FOLLOWED, names], names=["measure", "prison"])
    means = pd.DataFrame(paths.mean(axis=1).reshape(len(times), -1), index, columns)
    return Forecast(net, means, paths)


@dataclass(frozen=True, eq=False)  # Dask must be able to hash it
class _Future:
    model: Arrays
    terms: list[Terms]
    inflow: Inflow
    changes: list[tuple[float, Arrays]]
    head_count: np.ndarray
    marks: np.ndarray  # the run's start, the start of the step before day 0, then the readings
    seed: int

    def __call__(self, index: int, progress: Progress) -> np.ndarray:
        begin, end = self.marks[0], self.marks[-1]
        run = Run(self.model, self.terms, self.inflow.slices(begin, self.seed, index), begin)
        own_stream = np.random.SeedSequence(self.seed, spawn_key=(index, len(self.terms)))
        run.place(self.head_count, np.random.default_rng(own_stream))

        def report(now: float) -> None:
            progress.report(index, (now - begin) / (end - begin))

        rows = run.measure(self.marks[1:], report, changes=self.changes)[1:]
        lost = ratio(rows[:, [kernel.LOST]], rows[:, [kernel.DAYS]])
        return np.concatenate([rows[:, kernel.OCCUPIED_NOW :], lost], axis=1)


def _schedule(
    changes: Any, net: Network, days: float, start: pd.Timestamp | None
) -> dict[float, Network]:
    schedule = {}
    for when, changed in as_dict({} if changes is None else changes, "changes").items():
        what = f"the change at {shown(when)}"
        day, span = when, f"day 0 to day {days:g}"
        if not is_number(when):
            date = inputs.checked_date(when, "the time of a change, unless a day number,")
            if start is None:
                raise ValueError(f"{what} is a date, so give start, the date of day 0")
            day = (date - start).days
            span = f"{start:%Y-%m-%d} to {start + pd.Timedelta(days=days):%Y-%m-%d}"
        if not 0 <= day <= days:
            raise ValueError(f"{what} lies outside the forecast, which runs from {span}")
        if day in schedule:
            raise ValueError(f"{what} falls on the day of another: make them one network")
        if not checked_network(changed, what).credit.equals(net.credit):
            raise ValueError(f"{what} must keep the prisons, their order and their credit")
        schedule[float(day)] = changed
    if len(schedule) > MAX_CHANGES:
        raise ValueError(f"a forecast takes up to {MAX_CHANGES:,} changes, not {len(schedule):,}")
    return dict(sorted(schedule.items()))


def _growth(growth: Any, net: Network, patterns: list[Arrivals]) -> np.ndarray:
    yearly = for_each_prison(growth, "growth", arrays_of(net).prisons, 0)
    for name, rate, pattern in zip(arrays_of(net).prisons, yearly, patterns, strict=True):
        if number(rate, f"growth of {name!r}", -1, above=True) and pattern.replay:
            raise ValueError(f"the replayed counts of {name!r} are fixed, so they cannot grow")
    return np.array(yearly, float)


def _opening(
    initial: Any, net: Network, model: Arrays, terms: list[Terms]
) -> tuple[np.ndarray, float]:
    """The head count that a run starts with, and for how long it runs before day 0."""
    nobody = np.zeros(len(terms), np.int64)
    if not isinstance(initial, str):
        given = by_prison(initial, "initial", arrays_of(net).prisons)
        counts = [
            whole(given.get(name, 0), f"the head count of {name!r}", high=min(cells, MAX_PEOPLE))
            for name, cells in zip(arrays_of(net).prisons, model.cells, strict=True)
        ]
        return np.array(counts), 0.0
    if one_of(initial, "initial, unless a head count,", ("steady", "empty")) == "empty":
        return nobody, 0.0
    from prisonq._solvers.refined import MAX_PRISONS

    scales = time_scales(model, terms)
    if len(terms) <= MAX_PRISONS:
        # The solver's head count saves two thirds of the warm-up.
        with contextlib.suppress(ConvergenceError):
            solved = solve(net.replace(inflow=pd.Series(model.inflow, net.prisons)))
            return solved.table.occupied.to_numpy().round().astype(np.int64), scales.settling
    return nobody, scales.warmup
