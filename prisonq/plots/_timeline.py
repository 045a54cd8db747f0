"""A simulated run, cell by cell."""

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from prisonq._simulation.result import Simulation
from prisonq._support.checks import number
from prisonq.plots._style import (
    GREY,
    INK,
    PALE,
    colours,
    legend,
    panels,
    refuse_more,
    short,
    styled,
)

MOST_CELLS, MOST_EVENTS = 30, 2_000
SPOTS = {"enters": "cell", "takes a place at": "place"}
TURNED_AWAY = {"sent home from": ("x", "sent home"), "diverted from": ("2", "overflows")}
Spot = tuple[Any, str, int]  # such as ("A", "cell", 1)


@styled
def timeline(run: Simulation, begin: float = 0, end: float = 20, *, title: str = "A run") -> Figure:
    """Who holds each cell and place between two days of a run. The numbers are those of its log.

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
    stretches = [stretch for stretch in _stretches(events, end) if stretch[1] > begin]
    places = {spot for _, _, spot, _, _ in stretches if spot[1] == "place"}
    rows = []
    for name, count in cells.items():
        rows += sorted(spot for spot in places if spot[0] == name)
        rows += [(name, "cell", k) for k in range(1, count + 1)]
    refuse_more(len(rows), MOST_CELLS, "cells and places")
    figure, (axes,) = panels(title, height=1.9 + 0.45 * len(rows))
    for since, until, spot, person, blocked in stretches:
        since, row, colour = max(since, begin), rows.index(spot), shades[spot[0]]
        hatch = "////" if blocked else ".." if spot in places else None
        fill = "white" if hatch else (colour, 0.45)
        axes.barh(row, until - since, 0.7, since, edgecolor=colour, facecolor=fill, hatch=hatch)
        if until - since > (end - begin) / 60:
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1} if hatch else None
            axes.text((since + until) / 2, row, person, ha="center", va="center", size=9, bbox=box)
    keys: dict[str, Any] = {
        "serving a term here": Patch(fc=PALE, ec=GREY),
        "blocked: due elsewhere": Patch(fc="white", ec=GREY, hatch="////"),
    }
    if places:
        keys["waiting in a place"] = Patch(fc="white", ec=GREY, hatch="..")
    for event, (marker, meaning) in TURNED_AWAY.items():
        if len(days := events.day[(events.event == event) & (events.day >= begin)]):
            (keys[meaning],) = axes.plot(days, np.full(len(days), -1), marker, color=INK)
    names = dict(zip(cells.index, short(cells.index), strict=True))
    labels = [f"{names[name]}, {kind} {k}" for name, kind, k in rows]
    axes.set_yticks(range(-1, len(rows)), ["no room", *labels])
    axes.set(xlabel="Day", xlim=(begin, end), ylim=(len(rows) - 0.4, -1.5))
    axes.grid(axis="y", visible=False)
    legend(figure, list(keys.values()), keys)
    return figure


def _stretches(events: Any, end: float) -> list[tuple[Any, ...]]:
    """(since, until, spot, person, blocked) for each stretch in which a spot's use is unchanged."""
    stretches, current = [], dict[int, tuple[float, Spot, bool]]()
    for day, moment in events.groupby("day"):
        # Spots are freed first, since everyone in a chain or an exchange moves at one moment.
        last = moment.drop_duplicates("person", keep="last")
        before = {person: current.pop(person) for person in last.person if person in current}
        for person, (since, spot, blocked) in before.items():
            stretches.append((since, day, spot, person, blocked))
        for person in last.person[last.event == "waits for"]:
            current[person] = (day, before[person][1], True)
        for move in last[last.event.isin(SPOTS)].itertuples():
            taken = {spot for _, spot, _ in current.values()}
            spots = ((move.prison, SPOTS[move.event], k) for k in itertools.count(1))
            current[move.person] = (day, next(s for s in spots if s not in taken), False)
    return stretches + [(since, end, spot, p, held) for p, (since, spot, held) in current.items()]
