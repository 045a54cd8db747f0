"""How long a run must be, and whether it was long enough."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prisonq._model.arrays import Arrays, reachable
from prisonq._model.variability import Terms
from prisonq._support.checks import ConvergenceError, Name

MEMORIES_A_RUN = 200  # so each of 20 batches spans ten
FEWEST_EVENTS = 1_000_000


class TimeScales(NamedTuple):
    """In days."""

    memory: float  # a disturbance fades by a factor e in this time
    settling: float  # from about the right head count
    warmup: float  # from empty
    days: float


def events_a_day(net: Arrays) -> float:
    """An upper bound, since those sent home make no visits."""
    return float(net.inflow.sum() + net.visits().sum())


def time_scales(net: Arrays, terms: Sequence[Terms], ask_solver: bool = True) -> TimeScales:
    """From the slowest mode of the network without limits, and from its lines without credit."""
    used = reachable(net.inflow > 0, net.routing)
    if not used.any():
        return TimeScales(0.0, 0.0, 0.0, float(net.term.max()))
    lasting = net.term * [max(1, (1 + shape._squared_cv()) / 2) for shape in terms]
    drift = (np.eye(used.sum()) - net.only(used).routing) / lasting[used, None]
    memory, filling = 1 / np.linalg.eigvals(drift).real.min(), 0.0
    # With credit nobody stays longer than his terms, so only lines without it can be slower.
    if ask_solver and (~net.credit & np.isfinite(net.cells) & net.routing.any(axis=0)).any():
        from prisonq._solvers.refined import line_time_scales

        try:
            slowest_line, filling = line_time_scales(net)
            memory = max(memory, slowest_line)
        except ConvergenceError:
            pass  # the terms still give a length, and `doubts` judges the run itself
    people = min(net.visits() @ net.term, net.cells.sum())
    settling = 5 * memory + 2 * filling
    warmup = settling + memory * math.log1p(people)
    days = max(MEMORIES_A_RUN * memory, FEWEST_EVENTS / events_a_day(net))
    return TimeScales(memory, *map(_rounded_up, (settling, warmup, days)))


def doubts(
    occupied: np.ndarray, names: Sequence[Name], batch_days: float | None, memory: float
) -> list[str]:
    """What is plainly wrong with a run, from `occupied` by [batch, prison].

    `batch_days` is None when the intervals do not come from the batches.
    """
    found = []
    late = occupied[len(occupied) // 2 :]
    if len(late) >= 5:
        # Successive differences measure the noise without counting a trend as noise.
        noise = np.sqrt((np.diff(late, axis=0) ** 2).mean(axis=0) / 2)
        level = late.mean(axis=0)
        rising = (level - occupied[0] > np.maximum(8 * noise, 0.02 * level)) & (level > 0.5)
        if rising.any():
            j = rising.argmax()
            found.append(
                f"the run has not settled: {names[j]!r} held {occupied[0, j]:,.1f} people at first "
                f"and {level[j]:,.1f} later. Lengthen warmup"
            )
    if batch_days is not None and (batch_days < memory or _drifts(occupied)):
        found.append(
            f"batches of {batch_days:,.4g} days are too short to be independent, so the intervals "
            "are too narrow. Lengthen days, or use replications"
        )
    return found


def _drifts(series: np.ndarray) -> bool:
    """Whether any column's neighbours correlate by over 0.75 (von Neumann's ratio)."""
    spread = series.var(axis=0)
    jumps = (np.diff(series, axis=0) ** 2).mean(axis=0)
    return len(series) >= 20 and bool(((jumps < spread / 2) & (spread > 1e-6)).any())


def _rounded_up(days: float) -> float:
    """To two digits, so that a default reads well and is the same on every processor."""
    unit = 10.0 ** (math.floor(math.log10(days)) - 1)
    return float(f"{math.ceil(days / unit - 1e-6) * unit:.3g}")
