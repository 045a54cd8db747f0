"""Boxes and arrows: a network, and its Markov chain."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from prisonq._model.network import Network, arrays_of
from prisonq._solvers.solve import ExactSolution
from prisonq.plots._style import GREY, INK, WIDTH, colours, panels, plain, refuse_more, styled

MOST_BOXES = 30


@styled
def network(net: Network, *, title: str = "The network") -> Figure:
    """The prisons and their flows. An arrow's width grows with the people who are routed along it.

    >>> import prisonq as pq
    >>> figure = network(pq.netherlands_1995())
    """
    cells, inflow, term, routing, *_ = arrays_of(net)
    refuse_more(len(cells), MOST_BOXES, "prisons")
    # Prisons with the most outside inflow come first, and each stands right of those that feed it.
    order = np.argsort(-inflow, kind="stable")
    depth = np.zeros(len(cells), int)
    for place, j in enumerate(order):
        depth[j] = max((depth[i] + 1 for i in order[:place] if routing[i, j]), default=0)
    figure, (axes,) = panels(title, height=1.6 + 1.35 * np.bincount(depth).max())
    boxes, room = [], 0.2 + 0.12 * depth.max()
    for j, (name, colour) in enumerate(colours(net.prisons).items()):
        column = np.flatnonzero(depth == depth[j]).tolist()
        height = -(column.index(j) + 0.5) / len(column)
        if len(column) == 1 and depth.max() > 1:
            height += 0.38 * (depth[j] % 2) * (np.bincount(depth).max() == 1 or depth[j] == 1)
        size = "unlimited" if np.isinf(cells[j]) else f"{cells[j]:,.0f} cells"
        again = f"\n{routing[j, j]:.0%} repeat" if routing[j, j] else ""
        text = f"{plain(name)}\n{size}\nterm {term[j]:.3g}{again}"
        if inflow[j] and depth[j]:  # an arrow would cross the transfers
            text += f"\n+{inflow[j]:.3g} a day"
        boxes.append(_box(axes, depth[j], height, text, colour))
        if inflow[j] and not depth[j]:
            source = axes.text(-room, height, f"{inflow[j]:.3g}\na day", ha="center", va="center")
            _arrow(axes, source, boxes[j], 0, color=INK, linewidth=1.5)
    scale = WIDTH / (depth.max() + 2 * room), figure.get_figheight() - 0.8
    inches = np.array([box.get_position() for box in boxes]) * scale
    flows = arrays_of(net).visits()[:, None] * routing
    for i, j in zip(*np.nonzero(routing * ~np.eye(len(cells), dtype=bool)), strict=True):
        onward = depth[j] > depth[i]
        look = {"color": list(colours(net.prisons).values())[i] if onward else GREY}
        width = 0.6 + 4 * flows[i, j] / max(flows.max(), 1e-300)
        bend = _clearest_bend(inches, i, j)
        _arrow(
            axes,
            boxes[i],
            boxes[j],
            bend,
            linewidth=width,
            linestyle="-" if onward else ":",
            **look,
        )
    axes.set(xlim=(-1.35 * room, depth.max() + 0.65 * room), ylim=(-1.02, 0.02))
    axes.axis("off")
    keys = [Line2D([], [], color=INK), Line2D([], [], color=GREY, linestyle=":")]
    names = ["transfer onward (wider for more people)", "transfer back"]
    figure.legend(keys, names, loc="outside lower center", ncols=2)
    return figure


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
    across, up = due[1:].sum(axis=0), due[0]
    if len(names) == 1:
        across, up = up, across
    figure, (axes,) = panels(title, height=2.2 + 2 * up.max())
    boxes, places = [], list(zip(across, up, strict=True))
    for state, row in table.iterrows():
        held = [prison for name in names for prison in row[f"line {name}"]]
        parts = [
            f"{plain(name)}: {_cell_use(row[f'serving {name}'], held.count(name))}"
            for name in names
        ]
        shift = 0.35 * places[:state].count(places[state])
        text = "\n".join([*parts, f"p = {row.probability:.3f}"])
        boxes.append(
            _box(axes, across[state] + shift, up[state] + shift, text, INK if held else GREY)
        )
    moves = solution.rates.tocoo()
    for source, target, rate in zip(moves.row, moves.col, moves.data, strict=True):
        if source != target:
            _arrow(axes, boxes[source], boxes[target], -0.12, color=INK)
            start, end = (np.array(boxes[state].get_position()) for state in (source, target))
            middle = (start + end) / 2 + 0.06 * (end - start)[::-1] * [-1, 1]
            axes.text(
                *middle, f"{rate:.3g}", ha="center", va="center", backgroundcolor="white", size=9
            )
    axes.set(xlim=(-0.4, across.max() + 0.5), ylim=(-0.3, up.max() + 0.3))
    axes.axis("off")
    figure.supxlabel("Arrows carry rates a day; p is the long-run share of time", size=9)
    return figure


def _clearest_bend(centres: np.ndarray, i: int, j: int) -> float:
    """The gentlest curve from box i to box j that misses the others. Positions are in inches."""
    start, end, others = centres[i], centres[j], np.delete(centres, [i, j], axis=0)
    along = np.linspace(0, 1, 40)[:, None]

    def clearance(bend: float) -> float:
        control = (start + end) / 2 + bend * (end - start)[::-1] * [1, -1]
        curve = (1 - along) ** 2 * start + 2 * along * (1 - along) * control + along**2 * end
        return (abs(curve[:, None] - others) / [0.6, 0.45]).max(axis=2).min(initial=1)

    return max((-0.08, 0.08, -0.16, 0.16, -0.25, 0.25, -0.35, 0.35, -0.5, 0.5), key=clearance)


def _cell_use(serving: int, blocked: int) -> str:
    uses = [
        f"{count} {use}" for use, count in {"serving": serving, "blocked": blocked}.items() if count
    ]
    return ", ".join(uses) or "empty"


def _box(axes: Any, x: float, y: float, text: str, colour: str) -> Any:
    frame = {
        "boxstyle": "round,pad=0.5",
        "facecolor": "white",
        "edgecolor": colour,
        "linewidth": 2.2,
    }
    return axes.text(x, y, text, ha="center", va="center", size=9, bbox=frame, zorder=2)


def _arrow(axes: Any, source: Any, target: Any, bend: float, **look: Any) -> None:
    ends = {"patchA": source.get_bbox_patch(), "patchB": target.get_bbox_patch()}
    look |= {"arrowstyle": "-|>", "connectionstyle": f"arc3,rad={bend}", "mutation_scale": 13}
    look |= {"shrinkA": 3 if ends["patchA"] else 20, "shrinkB": 3}
    axes.annotate(
        "", target.get_position(), source.get_position(), arrowprops=look | ends, zorder=3
    )
