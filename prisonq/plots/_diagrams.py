"""Boxes and arrows: the Markov chain of a network."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from prisonq._model.network import arrays_of
from prisonq._solvers.solve import ExactSolution
from prisonq.plots._style import GREY, INK, panels, refuse_more, short, styled

MOST_BOXES = 30


@styled
def states(solution: ExactSolution, *, title: str = "The Markov chain") -> Figure:
    """The states of an exact solution with their probabilities, and the rates between them.

    >>> import prisonq as pq
    >>> figure = states(pq.solve(pq.Network({"A": 2}, {"A": 1}, {"A": 1}), method="exact"))
    """
    if not isinstance(solution, ExactSolution):
        raise ValueError("only the result of solve(net, method='exact') has states to draw")
    table, names = solution.states, arrays_of(solution.network).prisons
    refuse_more(len(table), MOST_BOXES, "states")
    due = np.array([table[f"serving {name}"] + table[f"line {name}"].map(len) for name in names])
    due += [table.get(f"queue {name}", np.zeros(len(table), int)) for name in names]
    across, up = due[1:].sum(axis=0), due[0]
    if len(names) == 1:
        across, up = up, across
    figure, (axes,) = panels(title, height=2.2 + 2 * up.max())
    boxes, places = [], list(zip(across, up, strict=True))
    for state, row in table.iterrows():
        held = [prison for name in names for prison in row[f"line {name}"]]
        parts = [
            f"{label}: {_use(row[f'serving {name}'], held.count(name), row.get(f'queue {name}'))}"
            for name, label in zip(names, short(names, 15), strict=True)
        ]
        shift = 0.35 * places[:state].count(places[state])
        text = "\n".join([*parts, f"p = {row.probability:.3f}"])
        boxes.append(
            box(axes, across[state] + shift, up[state] + shift, text, INK if held else GREY)
        )
    moves = solution.rates.tocoo()
    for source, target, rate in zip(moves.row, moves.col, moves.data, strict=True):
        if source != target:
            arrow(axes, boxes[source], boxes[target], -0.12, color=INK)
            start, end = (np.array(boxes[state].get_position()) for state in (source, target))
            middle = (start + end) / 2 + 0.06 * (end - start)[::-1] * [-1, 1]
            axes.text(
                *middle, f"{rate:.3g}", ha="center", va="center", backgroundcolor="white", size=9
            )
    axes.set(xlim=(-0.4, across.max() + 0.5), ylim=(-0.3, up.max() + 0.3))
    axes.axis("off")
    figure.supxlabel("Arrows carry rates a day; p is the long-run share of time", size=9)
    return figure


def _use(serving: int, blocked: int, queue: int | None) -> str:
    uses = {"serving": serving, "blocked": blocked, "queued": queue}
    return ", ".join(f"{count} {use}" for use, count in uses.items() if count) or "empty"


def box(axes: Any, x: float, y: float, text: str, colour: str) -> Any:
    frame = {
        "boxstyle": "round,pad=0.5",
        "facecolor": "white",
        "edgecolor": colour,
        "linewidth": 2.2,
    }
    return axes.text(x, y, text, ha="center", va="center", size=9, bbox=frame, zorder=2)


def arrow(axes: Any, source: Any, target: Any, bend: float, **look: Any) -> None:
    ends = {"patchA": source.get_bbox_patch(), "patchB": target.get_bbox_patch()}
    look |= {"arrowstyle": "-|>", "connectionstyle": f"arc3,rad={bend}", "mutation_scale": 13}
    look |= {"shrinkA": 3 if ends["patchA"] else 20, "shrinkB": 3}
    tip, tail = target.get_position(), source.get_position()
    axes.annotate("", tip, tail, arrowprops=look | ends, zorder=3, in_layout=False)
