"""When the refined method's answer should not be trusted."""

import numpy as np

from prisonq._model.arrays import Arrays
from prisonq._model.results import Totals

MOST_STRAIN = 0.02
CREDIT_RELIEF = 0.15


def doubt(net: Arrays, totals: Totals) -> str | None:
    """Why these refined totals may be over a point off, or None if they are to be trusted."""
    strain = totals.blocked / totals.days / net.cells**1.5 * np.where(net.credit, CREDIT_RELIEF, 1)
    if strain.max() <= MOST_STRAIN:
        return None
    return (
        "the refined method may be over a percentage point off here, since blocking ties "
        f"{net.prisons[strain.argmax()]!r} closely to other prisons"
    )
