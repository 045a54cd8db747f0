"""From realised stays back to scheduled terms."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from prisonq._model.arrays import reachable
from prisonq._model.network import Network, arrays_of
from prisonq._simulation.inputs import checked_seed
from prisonq._simulation.steady_state import simulate
from prisonq._solvers.solve import solve
from prisonq._support.checks import (
    ByPrison,
    NoSteadyStateError,
    ReliabilityWarning,
    by_prison,
    number,
    one_of,
)
from prisonq._support.progress import progress_bar

TOLERANCE = 1e-5  # of a stay
SHORTEST_TERM = 1e-6  # of its stay
MAX_RUNS = 25
LONGEST_STEP = 0.4  # in the logarithm of a term


def calibrate(net: Network, stay: ByPrison, method: str = "refined", **options: Any) -> Network:
    """The network with the scheduled terms that give these mean stays.

    A stay is a term plus the wait for the next cell, and the waits depend on all the terms.
    Prisons left out of `stay` keep their terms.

    Args:
        method: "refined", or "simulation" for runs on common random numbers, which terms that are
            not exponential need. It stops when every stay is met to within the run's own noise.
        options: passed to `simulate`, such as `terms`, `arrivals`, `days` and `seed`.

    Raises:
        ValueError: no terms give these stays.

    >>> net = Network({"A": 20, "B": 10}, {"A": 1}, {"A": 1, "B": 1}, {"A": {"B": 1}})
    >>> calibrate(net, stay={"A": 12, "B": 10}).term.round().to_dict()
    {'A': 11.0, 'B': 10.0}
    """
    given = by_prison(stay, "stay", arrays_of(net).prisons)
    days = [number(value, f"stay of {name!r}", above=True) for name, value in given.items()]
    wanted = pd.Series(days, list(given), float)
    if one_of(method, "method", ("refined", "simulation")) == "refined" and options:
        raise ValueError(f"{', '.join(options)} can only be given with method='simulation'")
    if wanted.empty:
        raise ValueError("stay must name at least one prison")
    used = pd.Series(reachable(arrays_of(net).inflow > 0, arrays_of(net).routing), net.prisons)
    for name in wanted.index:
        if not used[name]:
            raise ValueError(f"nobody reaches {name!r}, so no term gives it a stay: leave it out")

    def with_terms(shares: np.ndarray) -> Network:
        return net.replace(term=wanted * shares)

    shares, misses, slopes = _by_solver(with_terms, wanted)
    if method == "simulation":
        start = shares if np.abs(misses).max() < TOLERANCE else np.ones(len(wanted))
        return with_terms(_by_simulation(with_terms, wanted, start, slopes, options))
    if np.abs(misses).max() >= TOLERANCE:
        raise _out_of_reach("no terms give these stays", wanted, misses, misses)
    _, strengths, directions = np.linalg.svd(slopes)
    if strengths[-1] < 0.01:
        loose = wanted.index.tolist()[np.abs(directions[-1]).argmax()]
        warnings.warn(
            f"the stays hardly determine the term of {loose!r}: blocking sets the stay there, and "
            "quite different terms fit as well",
            ReliabilityWarning,
            stacklevel=2,
        )
    return with_terms(shares)


def _by_solver(
    with_terms: Callable[[np.ndarray], Network], wanted: pd.Series
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Terms as shares of the stays, the logarithms of reached over wanted, and their Jacobian."""
    from scipy.optimize import least_squares

    def misses(shares: np.ndarray) -> np.ndarray:
        try:
            reached = solve(with_terms(shares)).table.stay.loc[wanted.index]
        except NoSteadyStateError:
            return 50 + shares  # far off, and sloping toward shorter terms
        return np.log(reached / wanted).to_numpy()

    fits = []
    for start in (0.9, 0.5, 0.1):
        fit = least_squares(
            misses,
            np.full(len(wanted), start),
            bounds=(SHORTEST_TERM, 1.1),  # a term is never above its stay, but may equal it
            diff_step=1e-5,
            gtol=1e-10,
            max_nfev=40,
        )
        fits.append(fit)
        if np.abs(fit.fun).max() < TOLERANCE:
            break
    best = min(fits, key=lambda fit: fit.cost)
    return best.x, best.fun, best.jac


def _by_simulation(
    with_terms: Callable[[np.ndarray], Network],
    wanted: pd.Series,
    shares: np.ndarray,
    slopes: np.ndarray,
    options: dict[str, Any],
) -> np.ndarray:
    """Broyden's method on the logarithms, from the solver's answer and slopes."""
    options = options | {"seed": checked_seed(options.get("seed", 0))}
    slopes = slopes * shares if np.linalg.cond(slopes) < 100 else np.eye(len(wanted))
    step, before = np.zeros(len(wanted)), np.zeros(len(wanted))
    for _ in progress_bar("calibrating", range(MAX_RUNS)):
        # The solver's last bits differ between processors, and would reorder a run's events.
        shares = np.array([float(f"{share:.6g}") for share in shares])
        run = simulate(with_terms(shares), **options)
        options["warmup"] = run.warmup  # every run must meet the same people
        if "routings" not in options:
            options["days"] = run.days
        reached = run.table.stay.loc[wanted.index].to_numpy()
        if not reached.all():
            name = wanted.index.tolist()[reached.argmin()]
            raise ValueError(f"nobody entered {name!r} in the simulation: give more days")
        misses = np.log(reached / wanted.to_numpy())
        noise = run.half_width.stay.loc[wanted.index].to_numpy() / reached / 2 + TOLERANCE
        if (np.abs(misses) <= noise).all():
            return shares
        if np.abs(step).max() > 4 * noise.max():  # a shorter step would teach only noise
            slopes = slopes + np.outer(misses - before - slopes @ step, step) / (step @ step)
        step, before = -np.linalg.lstsq(slopes, misses)[0], misses
        step *= LONGEST_STEP / max(np.abs(step).max(), LONGEST_STEP)
        shares = np.clip(shares * np.exp(step), SHORTEST_TERM, 10)
    message = f"{MAX_RUNS} runs found no terms that give these stays"
    raise _out_of_reach(message, wanted, misses, misses / noise)


def _out_of_reach(
    message: str, wanted: pd.Series, misses: np.ndarray, gravity: np.ndarray
) -> ValueError:
    worst = np.abs(gravity).argmax()
    name, days = wanted.index.tolist()[worst], wanted.iloc[worst]
    return ValueError(
        f"{message}: the closest have a stay of {days * np.exp(misses[worst]):.4g} days at "
        f"{name!r}, not {days:.4g}. Check the cells, inflow and routing there and downstream"
    )
