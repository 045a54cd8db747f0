"""Control variates: take out of a run the luck that its own totals reveal.

Three things average zero for each group, whatever the shapes of terms and arrivals. Whatever part
of a total follows them is chance, and is subtracted. docs/simulator.md has the method.
"""

import math

import numpy as np

from prisonq._model.arrays import Arrays
from prisonq._model.results import Totals
from prisonq._simulation import kernel

ROWS_A_CONTROL = 8  # wanted, and
FEWEST_ROWS_A_CONTROL = 3
FOLDS = 20
FEW_EVENTS_A_ROW = 5
RARE = 0.1  # a total with a larger relative error is a few bursts, and no straight line
UNSEEN_EVENTS = 3.7  # the 97.5% bound on the mean of a Poisson count that came out 0


def pieces(model: Arrays, samples: int, batches: int, days: float, memory: float) -> int:
    """Into how many rows to cut each batch, so that there are enough to fit the slopes on."""
    controls = 2 * len(model.groups) + int(np.count_nonzero(model.inflow))
    wanted = max(ROWS_A_CONTROL * controls, 100) / (samples * batches)
    return max(min(math.ceil(wanted), int(4 * days / batches / max(memory, 1e-300))), 1)


def controlled(model: Arrays, rows: np.ndarray, expected: np.ndarray) -> np.ndarray | None:
    """Totals by [sample, total, group] with less noise, or None where that cannot be trusted.

    `rows` is by [sample, row, total, group], and `expected` holds each row's mean fresh arrivals.
    The slopes for a sample are fitted on the others, so its spread stays an honest one.
    """
    plain = rows.sum(axis=1)
    luck = _luck(model, rows, expected)
    count, length, width = luck.shape
    folds = np.arange(count) % FOLDS
    fitted_on = (count - np.count_nonzero(folds == 0)) * length
    if not width or fitted_on < FEWEST_ROWS_A_CONTROL * (width + 1):
        return None
    totals = rows.reshape(count, length, -1)
    totals, centred = totals - totals.mean(axis=(0, 1)), luck - luck.mean(axis=(0, 1))
    design = np.concatenate([centred, np.ones((count, length, 1))], axis=2)

    def products(kept: np.ndarray | slice) -> np.ndarray:
        x = design[kept].reshape(-1, width + 1)
        return np.hstack([x.T @ x, x.T @ totals[kept].reshape(len(x), -1)])

    sharp, everything = plain.copy(), products(slice(None))
    for fold in range(min(count, FOLDS)):
        square, mixed = np.split(everything - products(folds == fold), [width + 1], axis=1)
        slopes = np.linalg.solve(square + 1e-9 * np.eye(width + 1), mixed)[:-1]
        chance = luck[folds == fold].sum(axis=1) @ slopes
        sharp[folds == fold] -= chance.reshape(-1, *plain.shape[1:])

    keep_plain = (_relative_error(plain) > RARE) | (sharp.mean(axis=0) <= 0)
    keep_plain |= np.ptp(plain, axis=0) <= 1e-9 * plain.mean(axis=0)
    sharp[:, keep_plain] = plain[:, keep_plain]
    # Everyone in a line is blocked or in a place. The longest line absorbs what that now lacks.
    lacking = sharp[:, kernel.BLOCKED] + sharp[:, kernel.QUEUE] - sharp[:, kernel.LINE]
    sharp[:, kernel.LINE, sharp[:, kernel.LINE].sum(axis=0).argmax()] += lacking.sum(axis=1)
    if not _is_possible(model, sharp.mean(axis=0)):
        return None
    return _spread(sharp, math.sqrt(1 + width / fitted_on))  # the folds share their slopes' errors


def widened(model: Arrays, samples: np.ndarray) -> np.ndarray:
    """Samples with the spread of rare totals widened, as Poisson limits are wider than normal ones.

    A run that happens to see few events also sees too little spread, and none if it sees no loss.
    """
    samples = _spread(samples, 1 + 2 * _relative_error(samples))
    can_lose = np.isfinite(model.cells[model.home]) & np.isfinite(model.places)
    unseen = can_lose & samples[:, kernel.FRESH].any(axis=0) & ~samples[:, kernel.LOST].any(axis=0)
    swings = np.zeros(len(samples))
    swings[:2] = 1, -1  # these give the run's total a standard error of about the root of two
    samples[:, kernel.LOST, unseen] += swings[:, None] * UNSEEN_EVENTS / (2 * math.sqrt(2))
    return samples


def as_totals(rows: np.ndarray) -> Totals:
    """From the kernel's totals by [..., total, group]."""
    occupied, blocked, line, queue, entries, skips, lost, diverted, late, days, *outside = (
        np.moveaxis(rows, -2, 0)[: kernel.NOW]
    )
    arrivals = np.sum(outside, axis=0)
    return Totals(
        occupied, blocked, line, entries, skips, arrivals, lost, days, queue, diverted, late
    )


def _luck(model: Arrays, rows: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """By [sample, row, control], each with a spread of 1."""
    totals, fresh = as_totals(rows), rows[:, :, kernel.FRESH]
    visits = totals.entries + totals.skips
    served = totals.occupied - totals.blocked + totals.line * model.credit
    routed = visits + totals.lost + totals.diverted - fresh - rows[:, :, kernel.OVERFLOWED]
    luck = np.concatenate(
        [fresh - expected, served / model.term - visits, routed - visits @ model.routing], axis=2
    )
    events = np.concatenate([fresh, visits, routed], axis=2).mean(axis=(0, 1))
    spread = luck.std(axis=(0, 1))
    useful = (events >= FEW_EVENTS_A_ROW) & (spread > 1e-6)  # NaN, for no known mean, is not
    return luck[:, :, useful] / spread[useful]


def _relative_error(samples: np.ndarray) -> np.ndarray:
    error = samples.std(axis=0, ddof=1) / math.sqrt(len(samples))
    return error / np.maximum(samples.mean(axis=0), 1e-300)


def _spread(samples: np.ndarray, factor: np.ndarray | float) -> np.ndarray:
    return samples + (samples - samples.mean(axis=0)) * (factor - 1)


def _is_possible(model: Arrays, mean: np.ndarray) -> bool:
    """Whether every part stays within its whole."""
    totals = as_totals(mean)
    parts = [
        (totals.blocked, totals.occupied),
        (totals.queue, totals.line),
        (totals.queue, model.places * totals.days),
        (totals.late, totals.entries + totals.skips),
        (totals.lost + totals.diverted, totals.arrivals),
        (model.per_prison(totals.occupied), model.cells * totals.days[0]),
    ]
    return all((part <= whole * (1 + 1e-9)).all() for part, whole in parts)
