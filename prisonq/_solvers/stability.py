"""Networks that the solvers refuse: those beyond their reach, and those with no steady state."""

import numpy as np

from prisonq._model.arrays import Arrays
from prisonq._support.checks import ConvergenceError, Name, NoSteadyStateError


class SuspectedOverloadError(NoSteadyStateError, ConvergenceError):
    """An approximation found no steady state, which does not prove that there is none."""


def suspected_overload(method: str, name: Name) -> SuspectedOverloadError:
    return SuspectedOverloadError(
        f"{method} finds no steady state: by its estimate the line for {name!r} grows without end. "
        "That is an approximation's guess, and the network may be stable: simulate it to find out"
    )


def refuse_unsolvable(net: Arrays) -> None:
    if not net.solvable:
        raise ValueError("no solver follows groups that share cells, or overflow: use simulate")


def refuse_certain_overload(net: Arrays) -> None:
    """Raise if those who are never sent home already overload a prison without credit."""
    unlimited = np.isinf(net.cells)[net.home] | np.isinf(net.places)
    if unlimited.any():
        load = net.per_prison(net.visits(loss=1.0 - unlimited) * net.term * ~net.credit) / net.cells
        if load.max() >= 1 - 1e-12:
            raise NoSteadyStateError(
                f"there is no steady state: {net.prisons[load.argmax()]!r} is sent more people "
                "than it can take, and without credit the line grows without end. Add cells there"
            )
