"""A what-if panel: sliders that are answered at once."""

import io
import math
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from prisonq._model.network import Network, arrays_of, checked_network
from prisonq._simulation.steady_state import simulate
from prisonq._solvers.solve import solve
from prisonq._support.checks import ConvergenceError, ReliabilityWarning, whole
from prisonq.plots._results import axis
from prisonq.plots._style import INK, by_row, colours, largest, styled


@styled
def what_if(net: Network, changed: Network, *, title: str | None = None) -> Figure:
    """Loss, blocking and utilisation by prison for `changed`, with those of `net` as marks.

    They are solved, or simulated where the solver cannot follow them or is in doubt.

    >>> import prisonq as pq
    >>> figure = what_if(pq.netherlands_1995(), pq.netherlands_1995().add_cells({"LT": 400}))
    """
    engine, (before, after) = _tables(net, changed)
    if not before.index.equals(after.index):
        raise ValueError("both networks must have the same prisons, in the same order")
    title = title or (
        f"{after.lost.sum():,.1f} sent home a day (was {before.lost.sum():,.1f}) and "
        f"{after.blocked.sum():,.1f} blocked (was {before.blocked.sum():,.1f})"
    )
    measures = ["loss", "blocked", "utilisation"]
    kept, note = largest(np.maximum(before[measures], after[measures]))
    shades = np.array(list(colours(after.index).values()))[kept]
    before, after, rows = before[kept], after[kept], np.arange(kept.sum())
    figure, axes = by_row(title + note, after.index, len(measures), pitch=0.3)
    for panel, measure in zip(axes, measures, strict=True):
        label, factor = axis(measure)
        panel.barh(rows, after[measure] * factor, 0.6, color=shades)
        marks = panel.plot(before[measure] * factor, rows, "|", color=INK, ms=12, mew=2)
        panel.set(xlabel=label, xlim=(0, None))
    figure.legend(marks, [f"before the change; both are {engine}"], loc="outside lower center")
    return figure


def _tables(*nets: Network) -> tuple[str, list[pd.DataFrame]]:
    """One engine for all, or a difference between engines would look like an effect."""
    if all(arrays_of(net).solvable for net in nets):
        with (
            suppress(ReliabilityWarning, ConvergenceError),
            warnings.catch_warnings(action="error", category=ReliabilityWarning),
        ):
            return "solved", [solve(net).table for net in nets]
    return "simulated", [simulate(net).table for net in nets]


def sliders(net: Network, most_cells: int = 1000) -> Any:
    """`what_if` under sliders for extra cells, inflow and terms. It needs ipywidgets and a kernel.

    >>> import prisonq as pq
    >>> sliders(pq.netherlands_1995())
    Run this notebook in JupyterLab to get the sliders.
    """
    try:
        import ipywidgets as widgets
    except ImportError:
        raise ImportError("the sliders need ipywidgets: pip install ipywidgets") from None

    def slider(label: str, low: int, high: int) -> Any:
        # A label is typeset as a formula where it has dollar signs, so they get a look-alike.
        label, style = label.replace("$", "＄"), {"description_width": "9em"}
        return widgets.IntSlider(
            0, low, high, description=label, continuous_update=False, style=style
        )

    most_cells = whole(most_cells, "most_cells", 1)
    limited = [name for name, count in checked_network(net).cells.items() if count < math.inf]
    cells = {name: slider(f"Extra cells at {name}", 0, most_cells) for name in limited}
    inflow, term = slider("Inflow, % more", -50, 50), slider("Terms, % longer", -50, 50)
    credit = widgets.Checkbox(True, description="Credit as given", disabled=not net.credit.any())
    picture, message = widgets.Image(layout={"max_width": "850px"}), widgets.Label()

    def redraw(change: Any = None) -> None:
        changed = net.add_cells({name: control.value for name, control in cells.items()}).replace(
            inflow=net.inflow * (1 + inflow.value / 100),
            term=net.term * (1 + term.value / 100),
            credit=net.credit & credit.value,
        )
        try:
            with warnings.catch_warnings(record=True, action="always") as doubts:
                what_if(net, changed).savefig(png := io.BytesIO(), format="png")
            picture.value, picture.layout.display = png.getvalue(), None
            message.value = " ".join(str(doubt.message) for doubt in doubts)
        except ValueError as error:
            picture.layout.display, message.value = "none", str(error)

    class Panel(widgets.VBox):
        def __repr__(self) -> str:  # what a reader without a kernel sees
            return "Run this notebook in JupyterLab to get the sliders."

    controls = [*cells.values(), inflow, term, credit]
    for control in controls:
        control.observe(redraw, "value")
    redraw()
    return Panel([widgets.Box(controls, layout={"flex_flow": "row wrap"}), message, picture])
