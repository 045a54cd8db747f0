"""A network as boxes and arrows, or as a matrix where those would not be readable."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from prisonq._model.arrays import Arrays
from prisonq._model.network import Network, arrays_of
from prisonq.plots._diagrams import arrow, box
from prisonq.plots._style import (
    GREY,
    INK,
    NEUTRAL,
    WIDTH,
    by_row,
    colours,
    largest,
    legend,
    panels,
    short,
    styled,
)

MOST_BOXES, MOST_ACROSS, MOST_DOWN, MOST_ARROWS = 15, 7, 8, 80
BOX_WIDTH, LINE_HEIGHT = 1.6, 0.16  # inches, the first with the gap to the next box
ARROWS = {
    "transfer onward (wider for more people)": {"color": INK, "linestyle": "-"},
    "transfer back": {"color": GREY, "linestyle": ":"},
    "overflow when full": {"color": NEUTRAL[3], "linestyle": "--"},
}


@styled
def network(net: Network, *, title: str = "The network") -> Figure:
    """The prisons and their flows. An arrow's width grows with the people who are routed along it.

    Groups that share cells stand in one frame. A large network is drawn as a matrix.

    >>> import prisonq as pq
    >>> figure = network(pq.netherlands_1995())
    """
    arrays = arrays_of(net)
    depth = _depths(arrays)
    arrows = np.count_nonzero(arrays.routing) + np.count_nonzero(arrays.overflow)
    sizes = np.array([len(depth), depth.max() + 1, np.bincount(depth).max(), arrows])
    if (sizes > [MOST_BOXES, MOST_ACROSS, MOST_DOWN, MOST_ARROWS]).any():
        return _matrix(arrays, title)
    return _boxes(arrays, depth, title)


def _depths(arrays: Arrays) -> np.ndarray:
    """Each group's column. Prisons stand right of those that feed them, most inflow first."""
    links = arrays.routing + arrays.overflow * (arrays.inflow == 0)
    links = arrays.per_prison(arrays.per_prison(links).T).T
    order = np.argsort(-arrays.per_prison(arrays.inflow), kind="stable")
    depth = np.zeros(len(order), int)
    for place, j in enumerate(order):
        depth[j] = max((depth[i] + 1 for i in order[:place] if links[i, j]), default=0)
    return depth[arrays.home]


def _size(cells: float) -> str:
    return "unlimited" if np.isinf(cells) else _count(cells, "cell")


def _count(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def _places(count: float) -> str:
    return "waiting list" if np.isinf(count) else _count(count, "place") if count else ""


def _boxes(arrays: Arrays, depth: np.ndarray, title: str) -> Figure:
    """Everything is placed in inches."""
    inflow, routing, home = arrays.inflow, arrays.routing, arrays.home
    grouped = [
        name != arrays.prisons[j] or sum(home == j) > 1
        for name, j in zip(arrays.groups, home, strict=True)
    ]
    texts = []
    for g, name in enumerate(short(arrays.groups, 15)):
        size = "" if grouped[g] else _size(arrays.cells[home[g]])
        facts = [name, size, _places(arrays.places[g]), f"term {arrays.term[g]:.3g}"]
        if routing[g, g]:
            facts.append(f"{routing[g, g]:.0%} repeat")
        if inflow[g] and depth[g]:  # an arrow would cross the transfers
            facts.append(f"+{inflow[g]:.3g} a day")
        texts.append("\n".join(filter(None, facts)))
    half = LINE_HEIGHT * (max(text.count("\n") for text in texts) + 2) / 2
    counts, pitch = np.bincount(depth), 2 * half + (0.85 if any(grouped) else 0.55)
    width, height = max(WIDTH, BOX_WIDTH * (len(counts) + 0.6)), pitch * counts.max() + 0.6
    if len(counts) > 2 and counts.max() == 1:
        height += pitch / 2
    figure, (axes,) = panels(title, height=height + 0.8)
    figure.set_figwidth(width)
    x = np.linspace(1.8, width - 0.8, len(counts))[depth] if depth.any() else depth + width / 2
    y = np.array([-(sum(depth[:g] == d) + 0.5) / counts[d] for g, d in enumerate(depth)])
    # Lone boxes zigzag, so that arrows can pass them.
    y += 0.3 * (counts[depth] == 1) * (len(counts) > 2) * (depth % 2 - 0.5 * (counts.max() == 1))
    centres = np.column_stack([x, y * height])
    shades = [colours(arrays.prisons)[arrays.prisons[j]] for j in home]
    boxes = [box(axes, x[g], y[g] * height, text, shades[g]) for g, text in enumerate(texts)]
    for g in np.flatnonzero((inflow > 0) & (depth == 0)).tolist():
        source = axes.text(
            *centres[g] - [1.45, 0], f"{inflow[g]:.3g}\na day", ha="center", va="center"
        )
        arrow(axes, source, boxes[g], 0, color=INK, linewidth=1.5)
    for j, name in enumerate(short(arrays.prisons, 20)):
        if grouped[g := int(np.argmax(home == j))]:
            (left, low), high = centres[home == j][-1] - [0.72, half + 0.1], centres[g, 1] + half
            label = f"{name}\n{_size(arrays.cells[j])}"
            tall = high - low + LINE_HEIGHT * (label.count("\n") + 1.7)
            axes.add_patch(Rectangle((left, low), 1.44, tall, color=shades[g], alpha=0.13, lw=0))
            axes.text(x[g], high + 0.04, label, ha="center", va="bottom", size=9, weight="bold")
    flows, drawn = arrays.visits()[:, None] * routing, set()
    onward, back, overflow = ARROWS
    for i, j in np.argwhere(routing * ~np.eye(len(home), dtype=bool)):
        drawn.add(kind := onward if depth[j] >= depth[i] else back)
        look: dict[str, Any] = ARROWS[kind] | ({"color": shades[i]} if kind == onward else {})
        look["linewidth"] = 0.6 + 4 * flows[i, j] / max(flows.max(), 1e-300)
        arrow(axes, boxes[i], boxes[j], _clearest_bend(centres, i, j, half), **look)
    for i, j in np.argwhere(arrays.overflow):
        drawn.add(overflow)
        bend = _clearest_bend(centres, i, j, half, gentlest=0.2)  # clear of a transfer's arrow
        look = ARROWS[overflow] | {"linewidth": 0.6 + arrays.overflow[i, j]}
        arrow(axes, boxes[i], boxes[j], bend, **look)
    axes.set(xlim=(0, width), ylim=(-height, 0))
    axes.axis("off")
    if kinds := [kind for kind in ARROWS if kind in drawn]:
        keys = [Line2D([], [], **ARROWS[kind]) for kind in kinds]  # type: ignore[arg-type]
        figure.legend(keys, kinds, loc="outside lower center", ncols=len(kinds))
    return figure


def _clearest_bend(centres: np.ndarray, i: int, j: int, half: float, gentlest: float = 0) -> float:
    """The gentlest curve from box i to box j that misses the others, which are 2 `half` high."""
    start, end, others = centres[i], centres[j], np.delete(centres, [i, j], axis=0)
    along = np.linspace(0, 1, 40)[:, None]

    def clearance(bend: float) -> float:
        control = (start + end) / 2 + bend * (end - start)[::-1] * [1, -1]
        curve = (1 - along) ** 2 * start + 2 * along * (1 - along) * control + along**2 * end
        if np.ptp([*curve[:, 1], *centres[:, 1]]) > np.ptp(centres[:, 1]) + half + 0.5:
            return 0  # it would leave the figure
        return (abs(curve[:, None] - others) / [0.6, half + 0.1]).max(axis=2).min(initial=1)

    sizes = [size for size in (0.08, 0.16, 0.25, 0.35, 0.5) if size >= gentlest]
    return max((sign * size for size in sizes for sign in (-1, 1)), key=clearance)


def _matrix(arrays: Arrays, title: str) -> Figure:
    """The shares routed between the busiest groups, with all others as one."""
    visits = arrays.visits() + 1e-12  # so that the routes of those whom nobody reaches show too
    kept, note = largest(pd.DataFrame({"visits": visits, "load": visits * arrays.term}))
    members = np.vstack([np.eye(len(kept))[kept], ~kept] if note else [np.eye(len(kept))])
    weights = members * visits / (members @ visits)[:, None]
    names, facts = [], []
    for g in np.flatnonzero(kept):
        name, j = arrays.groups[g], arrays.home[g]
        names.append(name if name == arrays.prisons[j] else f"{arrays.prisons[j]}: {name}")
        size = _size(arrays.cells[j]) if np.isfinite(arrays.cells).any() else ""
        facts.append([size, _places(arrays.places[g]), f"term {arrays.term[g]:.3g}"])
    names += [f"the other {sum(~kept):,}"] * bool(note)
    figure, (axes,) = by_row(title + note, names)
    numbers = [str(place) for place in range(1, len(names) + 1)]
    labels = [f"{name}  {number:>2}" for name, number in zip(short(names), numbers, strict=True)]
    axes.set_yticks(range(len(names)), labels)
    axes.set_xticks(range(len(names)), numbers, size=7, rotation=90 * (len(names) > 20))
    for row, inflow in enumerate(members @ arrays.inflow):
        parts = [*(facts[row] if row < len(facts) else []), f"+{inflow:.3g} a day" * bool(inflow)]
        place = {"xycoords": axes.get_yaxis_transform(), "va": "center", "size": 7.5}
        axes.annotate(", ".join(filter(None, parts)), (1.01, row), **place)
    keys, kinds = [], []
    for kind, shares, look in (
        ("transfer", arrays.routing, {"color": NEUTRAL[1], "marker": "s", "lw": 0}),
        ("overflow when full", arrays.overflow, {"color": "none", "edgecolor": NEUTRAL[3]}),
    ):
        rows, columns = np.nonzero(shown := weights @ shares @ members.T)
        if rows.size:
            axes.scatter(columns, rows, 2 + 90 * shown[rows, columns], zorder=3, **look)
            keys += [axes.scatter([], [], 2 + 90 * share, **look) for share in (0.1, 1)]
            kinds += [f"{kind}, 10%", "100%"]
    axes.set(xlabel="To (the number of its row)", ylabel="From", xlim=(-0.6, len(names) - 0.4))
    axes.grid(visible=True)
    if keys:
        legend(figure, keys, kinds)
    return figure
