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
RARE = 0.1  # a total with a larger relative error is a few bursts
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

    inflation = math.sqrt(1 + width / fitted_on)  # the folds share the errors of their slopes
    keep_plain = (sharp.mean(axis=0) <= 0) | (np.ptp(plain, axis=0) <= 1e-9 * plain[0])
    if count >= FOLDS // 2:  # with fewer samples, choosing the narrower would choose luck
        keep_plain |= sharp.std(axis=0) * inflation >= plain.std(axis=0)
    sharp[:, keep_plain] = plain[:, keep_plain]
    # Everyone in a line is blocked or in a place. The longest line absorbs what that now lacks.
    lacking = sharp[:, kernel.BLOCKED] + sharp[:, kernel.QUEUE] - sharp[:, kernel.LINE]
    sharp[:, kernel.LINE, sharp[:, kernel.LINE].sum(axis=0).argmax()] += lacking.sum(axis=1)
    if not _is_possible(model, sharp.mean(axis=0)):
        return None
    return _spread(sharp, np.where(keep_plain, 1, inflation))


def widened(model: Arrays, samples: np.ndarray) -> np.ndarray:
    """The same means, with the spread that rare events hide from a run.

    A total made of few events has Poisson limits, which are wider than normal ones. And any total
    may lack a few events that the run happened never to see.
    """
    from scipy.special import stdtrit

    count, error, mean = len(samples), _relative_error(samples), samples.mean(axis=0)
    cells, used = model.cells[model.home], mean[kernel.ENTRIES] > 0
    links = (model.routing > 0) & (model.home[:, None] != model.home) & used[:, None]
    wait = model.term / np.sqrt(cells) * (links.any(axis=0) | (used & (model.places > 0)))
    event = np.zeros(mean.shape)  # what one event adds to each total, where it can happen
    event[kernel.OCCUPIED], event[kernel.ENTRIES] = model.term * used, used
    event[kernel.LINE], event[kernel.QUEUE] = wait, wait * (model.places > 0)
    event[kernel.BLOCKED] = (links * wait * np.isfinite(model.places)).max(axis=1)
    event[kernel.SKIPS] = (wait > 0) & model.credit
    event[kernel.LOST] = mean[kernel.FRESH :].any(axis=0) & np.isfinite(cells + model.places)
    # A large prison that is seldom full sends people home in bursts.
    seldom = (error[kernel.LOST] > RARE) | (mean[kernel.LOST] == 0)
    event *= np.where(seldom * event[kernel.LOST], np.sqrt(cells.clip(4, 1e9)) / 2, 1)
    # Each total swings in a way of its own, so that the swings do not cancel in a ratio.
    waves = 1 + np.arange(len(event)) % (count - 1)
    swings = np.cos(np.pi * np.outer(np.arange(count) + 0.5, waves) / count)
    swings *= UNSEEN_EVENTS / stdtrit(count - 1, 0.975) / math.sqrt(count) / swings.std(0, ddof=1)
    # On a binary grid they add up to exactly nothing, so a total of 0 stays 0.
    grid = 2.0 ** (np.frexp(event)[1] - 20)
    steps = np.round(swings[:, :, None] * event / grid)
    steps[0] -= steps.sum(axis=0)
    return _spread(samples, 1 + 1.25 * error) + steps * grid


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
