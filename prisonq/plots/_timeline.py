"""A simulated run, cell by cell."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from prisonq._simulation.result import Simulation
from prisonq._support.checks import number
from prisonq.plots._style import GREY, INK, PALE, colours, panels, plain, refuse_more, styled

MOST_CELLS, MOST_EVENTS = 30, 2_000


@styled
def timeline(run: Simulation, begin: float = 0, end: float = 20, *, title: str = "A run") -> Figure:
    """Who holds each cell between two days of a logged run. The numbers are those of its log.

    >>> import prisonq as pq
    >>> net = pq.Network({"A": 2, "B": 1}, {"A": 1}, {"A": 1, "B": 1}, {"A": {"B": 1}})
    >>> figure = timeline(pq.simulate(net, days=1000, log=True), end=10)
    """
    if getattr(run, "events", None) is None or run.events is None:
        raise ValueError("a timeline needs the result of simulate(net, log=True)")
    end = number(end, "end", number(begin, "begin"), run.days, above=True)
    cells, shades = run.network.cells, colours(run.network.prisons)
    refuse_more(cells.sum(), MOST_CELLS, "cells")
    events = run.events[run.events.day <= end]
    refuse_more((events.day >= begin).sum(), MOST_EVENTS, "events")
    rows = [(name, cell) for name, count in cells.items() for cell in range(1, count + 1)]
    figure, (axes,) = panels(title, height=1.9 + 0.45 * len(rows))
    for since, until, row, person, waiting in sorted(_stretches(events, rows, end)):
        if until > begin:
            since, colour = max(since, begin), shades[rows[row][0]]
            look = (
                {"facecolor": "white", "hatch": "////"}
                if waiting
                else {"facecolor": (colour, 0.45)}
            )
            axes.barh(row, until - since, 0.7, since, edgecolor=colour, **look)
            if until - since > (end - begin) / 60:
                box = {"facecolor": "white", "edgecolor": "none", "pad": 1} if waiting else None
                axes.text(
                    (since + until) / 2, row, person, ha="center", va="center", size=9, bbox=box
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
    stretches, current = [], dict[int, tuple[float, int, bool]]()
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
