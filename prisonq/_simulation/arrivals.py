"""Outside arrivals, drawn a slice of time ahead for the kernel."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from prisonq._model.arrays import Arrays
from prisonq._model.variability import Arrivals, week_of
from prisonq._simulation.kernel import Slice

POISSON = Arrivals()
YEAR = 365.25
EVENTS_A_SLICE = 2**16  # a few milliseconds of work: Ctrl-C is heard between slices


@dataclass(frozen=True)
class Rates:
    """Inflow through time: a level by [period, prison], times yearly growth from day 0."""

    starts: np.ndarray  # of the periods; the first also holds for all earlier times
    levels: np.ndarray
    growth: np.ndarray

    def __call__(self, j: int, times: np.ndarray) -> np.ndarray:
        level = self.levels[np.searchsorted(self.starts[1:], times, side="right"), j]
        return level * np.exp(np.maximum(times, 0) * (math.log1p(self.growth[j]) / YEAR))


@dataclass(frozen=True)
class Inflow:
    """The arrival process of a whole network.

    Poisson arrivals are drawn at the rates of `peak` and thinned to `rate(prison, times)`. Runs
    that share a peak and a seed thus meet the same people, as far as their inflows allow.
    """

    peak: Arrays
    patterns: Sequence[Arrivals]
    first_weekday: int = 0
    rate: Rates | None = None

    def slices(self, start: float, seed: int, replication: int) -> Iterator[tuple[float, Slice]]:
        """Without end: the time a slice runs to, and the slice."""
        generators = {
            j: np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replication, j)))
            for j in np.flatnonzero(self.peak.inflow).tolist()
        }
        events_a_day = self.peak.inflow.sum() + self.peak.visits().sum()
        length = EVENTS_A_SLICE / events_a_day if generators else math.inf
        begin = start
        if generators and any(pattern != POISSON for pattern in self.patterns):
            begin, length = math.floor(start), min(math.ceil(length), EVENTS_A_SLICE)
        while True:
            drawn = {j: self._draw(j, rng, begin, length) for j, rng in generators.items()}
            begin += length
            yield begin, _joined(drawn, len(self.patterns), start)

    def _draw(
        self, j: int, rng: np.random.Generator, begin: float, length: float
    ) -> tuple[np.ndarray, np.ndarray]:
        peak, poisson = self.peak.inflow[j], self.patterns[j] == POISSON
        if poisson:
            gaps = rng.standard_exponential(rng.poisson(peak * length) + 1).cumsum()
            times = begin + gaps[:-1] * (length / gaps[-1])  # uniform, and in order with no sort
        else:
            days = np.arange(begin, begin + length, dtype=np.int64)
            dates = np.repeat(days, self._daily_counts(j, rng, days))
            times = self._at_their_hours(j, np.sort(dates + rng.random(len(dates))))
        streams = rng.bit_generator.random_raw(len(times))
        if poisson and self.rate is not None:
            kept = peak * rng.random(len(times)) < self.rate(j, times)
            return times[kept], streams[kept]
        return times, streams

    def _at_their_hours(self, j: int, times: np.ndarray) -> np.ndarray:
        """Times that are even within each day, moved to follow the hours."""
        if self.patterns[j].hours is None:
            return times
        passed = np.append(0, week_of(self.patterns[j])[1].cumsum())
        in_week = (times + self.first_weekday) % 7
        return times - in_week + _inverse(passed, in_week) / 24

    def _daily_counts(self, j: int, rng: np.random.Generator, days: np.ndarray) -> np.ndarray:
        pattern = self.patterns[j]
        if pattern.replay is not None:
            return np.array(pattern.replay, np.int64)[days % len(pattern.replay)]
        means = np.full(len(days), self.peak.inflow[j])
        if self.rate is not None:
            means = self.rate(j, days + 0.5)
        means = means * week_of(pattern)[0][(days + self.first_weekday) % 7]
        if (extra := pattern.dispersion - 1) > 0:
            means = rng.gamma(means / extra, extra)
        return rng.poisson(means)


def _inverse(passed: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """When a running total, known at 0, 1, 2 ... and linear between, passes each amount."""
    amounts = np.minimum(amounts, np.nextafter(passed[-1], 0))
    step = passed.searchsorted(amounts, side="right") - 1
    return step + (amounts - passed[step]) / (passed[step + 1] - passed[step])


def _joined(drawn: dict[int, tuple[np.ndarray, np.ndarray]], count: int, start: float) -> Slice:
    """The times and streams of some of `count` prisons, passing over arrivals before `start`."""
    size, place = 1 + sum(len(times) + 1 for times, _ in drawn.values()), 1
    # Place 0 never comes, which suits the prisons without inflow and the matches not yet played.
    joined = Slice(
        np.full(size, math.inf),
        np.zeros(size, "u2"),
        np.zeros(size, "u8"),
        np.zeros(2 * count, "u8"),
    )
    for j, (times, streams) in drawn.items():
        own = slice(place, place + len(times))
        joined.times[own], joined.prisons[own], joined.streams[own] = times, j, streams
        joined.winners[count + j], place = place + times.searchsorted(start), own.stop + 1
    return joined
