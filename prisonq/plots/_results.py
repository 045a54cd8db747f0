"""Figures of solutions, simulations, comparisons and forecasts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from prisonq._forecasting.forecast import Forecast
from prisonq._model.results import MEASURES, SHARES, Result
from prisonq._planning.allocation import Frontier
from prisonq._planning.scenarios import Comparison
from prisonq._solvers.solve import Solution
from prisonq._support.checks import one_of
from prisonq.plots._style import DASHES, INK, MARKERS, NEUTRAL, colours, panels, plain, styled

AXES = {
    "occupied": "Cells taken",
    "blocked": "Blocked (people)",
    "line": "In line (people)",
    "throughput": "Visits a day",
    "sojourn": "Sojourn (days)",
    "wait": "Wait (days)",
    "skip": "Skipped (%)",
    "stay": "Stay (days)",
    "utilisation": "Utilisation (%)",
    "loss": "Sent home (%)",
    "lost": "Sent home (people a day)",
}


def axis(column: str) -> tuple[str, int]:
    """The label for a column such as "loss" or "loss at RC", and the factor for its values."""
    measure, at, prison = column.partition(" at ")
    return plain(AXES[measure] + at + prison), 100 if measure in SHARES else 1


@styled
def results(named: Mapping[str, Result], measures: Sequence[str], *, title: str) -> Figure:
    """Named results by prison, a panel a measure, with the intervals of simulations.

    >>> import prisonq as pq
    >>> solved = {name: pq.solve(pq.netherlands_1995(), name) for name in ("paper", "refined")}
    >>> figure = results(solved, ["wait"], title="The methods differ at LT and HO")
    """
    prisons = next(iter(named.values())).table.index
    figure, axes = panels(title, len(measures), height=2 + 0.35 * len(prisons), sharey=True)
    for panel, measure in zip(axes, measures, strict=True):
        label, factor = axis(one_of(measure, "a measure", MEASURES))
        for place, result in enumerate(named.values()):
            widths = getattr(result, "half_width", 0 * result.table)[measure] * factor
            shift = (place - (len(named) - 1) / 2) * 0.7 / len(named)
            for row, (name, colour) in enumerate(colours(prisons).items()):
                value, marker = result.table[measure][name] * factor, MARKERS[place % len(MARKERS)]
                panel.errorbar(
                    value, row + shift, xerr=widths[name], fmt=marker, color=colour, ms=5
                )
        panel.set_xlabel(label)
        panel.grid(axis="y", visible=False)
        panel.hlines(
            np.arange(1, len(prisons)) - 0.5, 0, 1, "#EBEBEB", transform=panel.get_yaxis_transform()
        )
    axes[0].set_yticks(range(len(prisons)), map(plain, prisons))
    axes[0].set_ylim(len(prisons) - 0.5, -0.5)
    keys = [
        Line2D([], [], color=INK, marker=MARKERS[i % len(MARKERS)], ls="")
        for i in range(len(named))
    ]
    figure.legend(keys, map(plain, named), loc="outside lower center", ncols=len(named))
    return figure


@styled
def convergence(solution: Solution, *, title: str | None = None) -> Figure:
    """Each prison's loss and line, iteration by iteration.

    >>> import prisonq as pq
    >>> figure = convergence(pq.solve(pq.netherlands_1995(), method="paper"))
    """
    if not solution.iterations:
        raise ValueError("this solution took no iterations, so there is no convergence to draw")
    figure, axes = panels(title or f"The iteration settles in {solution.iterations} steps", 2)
    for panel, measure in zip(axes, ("loss", "line"), strict=True):
        (label, factor), history = axis(measure), solution.history[measure].unstack()
        for name, colour in colours(solution.network.prisons).items():
            panel.plot(history[name] * factor, ".-", color=colour, label=plain(name))
        panel.set(xlabel="Iteration", ylabel=label)
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=8)
    return figure


@styled
def comparison(compared: Comparison, *, title: str = "The scenarios side by side") -> Figure:
    """A panel for each measure of `compare`, with 95% intervals if it simulated.

    >>> import prisonq as pq
    >>> figure = comparison(pq.compare(pq.paper.scenarios()))
    """
    table, rows = compared.table, np.arange(len(compared.table))
    figure, axes = panels(title, table.shape[1], height=1.5 + 0.4 * len(table), sharey=True)
    for panel, column in zip(axes, table, strict=True):
        label, factor = axis(column)
        errors = None if compared.half_width is None else compared.half_width[column] * factor
        drawn = panel.barh(
            rows, table[column] * factor, 0.6, xerr=errors, color=NEUTRAL[2], capsize=3
        )
        panel.bar_label(
            drawn,
            fmt=lambda value: f"{value:,.{0 if value >= 100 else 1 if value >= 1 else 2}f}",
            padding=3,
        )
        panel.set(xlabel=label, xlim=(0, 1.3 * panel.get_xlim()[1]))
        panel.grid(axis="y", visible=False)
    axes[0].set_yticks(rows, map(plain, table.index))
    axes[0].invert_yaxis()
    return figure


@styled
def frontier(
    efficient: Frontier,
    others: Comparison | None = None,
    simulated: Comparison | None = None,
    *,
    title: str = "The efficient plans",
) -> Figure:
    """The frontier, with named `others` and `simulated` checks from `compare` on its two measures.

    >>> import prisonq as pq
    >>> net = pq.Network({"A": 4, "B": 2}, {"A": 5}, {"A": 1, "B": 1}, {"A": {"B": 1}})
    >>> figure = frontier(pq.frontier(net, budget=4), pq.compare({"now": net}))
    """
    figure, (axes,) = panels(title, height=4.4)
    columns = list(efficient.table)
    (xlabel, ylabel), factors = map(list, zip(*map(axis, columns), strict=True))
    for compared in (others, simulated):
        if compared is not None and not set(columns) <= set(compared.table):
            raise ValueError(f"the comparisons must have the frontier's measures, {columns}")

    def draw(table: pd.DataFrame, style: str, label: str, offset: int, **look: Any) -> None:
        points = table[columns] * factors
        axes.plot(*points.T.to_numpy(), style, label=label, **look)
        for name, point in points.iterrows():
            axes.annotate(plain(name), point, (offset, offset), textcoords="offset points", size=9)

    draw(
        efficient.table,
        "o-",
        "efficient plans",
        -13,
        color=NEUTRAL[1],
        markerfacecolor="white",
        ms=8,
    )
    if others is not None:
        draw(others.table, "s", "other plans", 6, color=NEUTRAL[3])
    if simulated is not None and simulated.half_width is not None:
        x, y = (simulated.table[columns] * factors).T.to_numpy()
        xerr, yerr = (simulated.half_width[columns] * factors).T.to_numpy()
        axes.errorbar(
            x, y, yerr, xerr, ".", color=INK, zorder=3, label="simulated, with 95% intervals"
        )
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.margins(0.1)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


@styled
def fan(
    futures: Forecast | Mapping[str, Forecast],
    measures: Sequence[Any] = ("occupied", "blocked", "lost"),
    *,
    title: str = "The forecast",
    observed: pd.Series | None = None,
) -> Figure:
    """The median, and the bands that hold 50% and 90% of the runs, for one or several forecasts.

    `measures` are as in `compare`, a panel each. `observed` is drawn on the first panel.

    >>> import prisonq as pq
    >>> figure = fan(pq.forecast(pq.Network({"A": 9}, {"A": 5}, {"A": 2}), 10, initial="empty"))
    """
    named = futures if isinstance(futures, Mapping) else {"median": futures}
    figure, axes = panels(title, len(measures), height=3.8)
    for panel, chosen in zip(axes, measures, strict=True):
        measure, prison = chosen if isinstance(chosen, tuple) else (chosen, None)
        for place, (name, future) in enumerate(named.items()):
            bands, colour = future.bands(measure, prison), NEUTRAL[(2 * place + 1) % len(NEUTRAL)]
            if len(named) == 1:
                colour = colours(future.network.prisons).get(prison, colour)
            for low, high in ((0.05, 0.95), (0.25, 0.75)):
                panel.fill_between(
                    bands.index, bands[low], bands[high], color=colour, alpha=0.2, lw=0
                )
            panel.plot(bands[0.5], DASHES[place % len(DASHES)], color=colour, label=plain(name))
        panel.set(
            xlabel="Day", ylabel=axis(measure if prison is None else f"{measure} at {prison}")[0]
        )
        if isinstance(bands.index, pd.DatetimeIndex):
            locator = AutoDateLocator(minticks=2, maxticks=max(12 // len(axes), 4))
            panel.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
            panel.set_xlabel("Date")
    if observed is not None:
        axes[0].plot(observed, color=INK, linewidth=0.8, label="observed")
    handles, labels = axes[0].get_legend_handles_labels()
    note = "Bands hold 50% and 90% of the simulated runs"
    figure.legend(
        handles, labels, loc="outside lower center", ncols=4, title=note, title_fontsize=9
    )
    return figure
