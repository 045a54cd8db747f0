"""Drawings of a network, of its Markov chain, and of a simulated run."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from prisonq._checks import number
from prisonq._network import Network, checked_network
from prisonq._simulation.result import Simulation
from prisonq._solvers.solve import ExactSolution
from prisonq.plots._style import GREY, INK, PALE, colours, panels, plain, styled

MOST_BOXES, MOST_CELLS, MOST_EVENTS = 30, 30, 2_000


@styled
def network(net: Network, *, title: str = "The network") -> Figure:
    """The prisons and their flows. An arrow's width grows with the people who are routed along it.

    >>> import prisonq as pq
    >>> figure = network(pq.netherlands_1995())
    """
    cells, inflow, term, routing, _ = checked_network(net)._arrays
    _refuse_more(len(cells), MOST_BOXES, "prisons")
    # Prisons with the most outside inflow come first, and each stands right of those that feed it.
    order = np.argsort(-inflow, kind="stable")
    depth = np.zeros(len(cells), int)
    for place, j in enumerate(order):
        depth[j] = max((depth[i] + 1 for i in order[:place] if routing[i, j]), default=0)
    figure, (axes,) = panels(title, height=1.6 + 1.35 * np.bincount(depth).max())
    boxes = []
    for j, (name, colour) in enumerate(colours(net.prisons).items()):
        column = np.flatnonzero(depth == depth[j]).tolist()
        height = -(column.index(j) + 0.5) / len(column)
        if len(column) == 1 and depth.max() > 1:
            height += 0.3 if depth[j] % 4 == 1 else -0.3 * (depth[j] % 4 == 3)
        size = "unlimited" if np.isinf(cells[j]) else f"{cells[j]:,.0f} cells"
        again = f"\n{routing[j, j]:.0%} repeat" if routing[j, j] else ""
        text = f"{plain(name)}\n{size}\nterm {term[j]:.3g}{again}"
        boxes.append(_box(axes, depth[j], height, text, colour))
        if inflow[j]:
            source = axes.text(
                depth[j] - 0.55, height, f"{inflow[j]:.3g}\na day", ha="center", va="center"
            )
            _arrow(axes, source, boxes[j], 0, color=INK, linewidth=1.5)
    flows = net._arrays.visits()[:, None] * routing
    for i, j in zip(*np.nonzero(routing * ~np.eye(len(cells), dtype=bool)), strict=True):
        onward = depth[j] > depth[i]
        look = {"color": list(colours(net.prisons).values())[i] if onward else GREY}
        width = 0.6 + 4 * flows[i, j] / max(flows.max(), 1e-300)
        bend = -0.06 if onward else -0.45 if depth[i] == depth[j] else -0.14
        _arrow(
            axes,
            boxes[i],
            boxes[j],
            bend,
            linewidth=width,
            linestyle="-" if onward else ":",
            **look,
        )
    axes.set(xlim=(-0.75, depth.max() + 0.35), ylim=(-1.02, 0.02))
    axes.axis("off")
    keys = [Line2D([], [], color=INK), Line2D([], [], color=GREY, linestyle=":")]
    names = ["transfer onward (wider for more people)", "transfer back; all others are released"]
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
    table, names = solution.states, solution.network._names
    _refuse_more(len(table), MOST_BOXES, "states")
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


@styled
def timeline(run: Simulation, begin: float = 0, end: float = 20, *, title: str = "A run") -> Figure:
    """Who holds each cell between two days of a logged run. People are numbered as they appear.

    >>> import prisonq as pq
    >>> net = pq.Network({"A": 2, "B": 1}, {"A": 1}, {"A": 1, "B": 1}, {"A": {"B": 1}})
    >>> figure = timeline(pq.simulate(net, days=1000, log=True), end=10)
    """
    if getattr(run, "events", None) is None or run.events is None:
        raise ValueError("a timeline needs the result of simulate(net, log=True)")
    end = number(end, "end", number(begin, "begin"), run.days, above=True)
    cells, shades = run.network.cells, colours(run.network.prisons)
    _refuse_more(cells.sum(), MOST_CELLS, "cells")
    events = run.events[run.events.day <= end]
    _refuse_more((events.day >= begin).sum(), MOST_EVENTS, "events")
    rows = [(name, cell) for name, count in cells.items() for cell in range(1, count + 1)]
    figure, (axes,) = panels(title, height=1.9 + 0.45 * len(rows))
    numbers: dict[int, int] = {}
    for since, until, row, person, waiting in sorted(_stretches(events, rows, end)):
        if until > begin:
            since, colour = max(since, begin), shades[rows[row][0]]
            look = (
                {"facecolor": "white", "hatch": "////"}
                if waiting
                else {"facecolor": (colour, 0.45)}
            )
            axes.barh(row, until - since, 0.7, since, edgecolor=colour, **look)
            shown = numbers.setdefault(person, len(numbers) + 1)
            if until - since > (end - begin) / 60:
                box = {"facecolor": "white", "edgecolor": "none", "pad": 1} if waiting else None
                axes.text(
                    (since + until) / 2, row, shown, ha="center", va="center", size=9, bbox=box
                )
    lost = events[(events.event == "sent home from") & (events.day >= begin)]
    (cross,) = axes.plot(lost.day, np.full(len(lost), -1), "x", color=INK)
    axes.set_yticks(
        range(-1, len(rows)), ["sent home", *(plain(f"{n}, cell {c}") for n, c in rows)]
    )
    axes.set(xlabel="Day", xlim=(begin, end), ylim=(len(rows) - 0.4, -1.5))
    axes.grid(axis="y", visible=False)
    keys = [Patch(fc=PALE, ec=GREY), Patch(fc="white", ec=GREY, hatch="////"), cross]
    names = ["serving a term here", "blocked: due elsewhere", "an arrival finds no cell"]
    figure.legend(keys, names, loc="outside lower center", ncols=3)
    return figure


def _stretches(events: Any, rows: list[tuple[Any, int]], end: float) -> list[tuple[Any, ...]]:
    """(since, until, row, person, waiting) for each stretch in which a cell's use is unchanged."""
    stretches, current, holders = [], dict[int, tuple[float, int, bool]](), set[int]()
    for day, moment in events[events.event != "sent home from"].groupby("day"):
        # Cells are freed first, since everyone in a chain or an exchange moves at one moment.
        last = moment.drop_duplicates("person", keep="last")
        before = {person: current.pop(person) for person in last.person if person in current}
        for person, (since, row, waiting) in before.items():
            stretches.append((since, day, row, person, waiting))
        for _, person, event, _ in last.itertuples(index=False):
            if event == "waits for":
                current[person] = (day, before[person][1], True)
        holders = {row for _, row, _ in current.values()}
        for _, person, _, prison in last[last.event == "enters"].itertuples(index=False):
            row = next(r for r, (name, _) in enumerate(rows) if name == prison and r not in holders)
            current[person] = (day, row, False)
            holders.add(row)
    return stretches + [(since, end, row, p, waits) for p, (since, row, waits) in current.items()]


def _cell_use(serving: int, blocked: int) -> str:
    uses = [
        f"{count} {use}" for use, count in {"serving": serving, "blocked": blocked}.items() if count
    ]
    return ", ".join(uses) or "empty"


def _refuse_more(count: float, most: int, what: str) -> None:
    if count > most:
        raise ValueError(f"this drawing has room for {most:,} {what}, not {count:,.0f}")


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
