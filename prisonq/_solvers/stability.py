"""Networks that have no steady state."""

import numpy as np

from prisonq._model.arrays import Arrays
from prisonq._support.checks import Name, NoSteadyStateError


def no_steady_state(name: Name) -> NoSteadyStateError:
    return NoSteadyStateError(
        f"there is no steady state: unlimited cells send {name!r} more people than it can take, "
        "and without credit its line grows without end. Add cells there, or limit those upstream"
    )


def refuse_certain_overload(net: Arrays) -> None:
    """Raise if those who are never sent home already overload a prison without credit."""
    unlimited = np.isinf(net.cells)
    if unlimited.any():
        load = net.visits(loss=1.0 - unlimited) * net.term / net.cells * ~net.credit
        if load.max() >= 1 - 1e-12:
            raise no_steady_state(net.prisons[load.argmax()])
