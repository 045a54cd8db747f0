"""Plain charts of any table, in the project's look."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from prisonq.plots._style import DASHES, INK, NEUTRAL, colours, panels, plain, styled


@styled
def lines(
    table: pd.DataFrame | Mapping[str, pd.DataFrame],
    *,
    title: str,
    xlabel: str,
    ylabel: str = "",
    prisons: Any = (),
    log_x: bool = False,
) -> Figure:
    """A line for each column. A mapping gives a panel for each table, with its key as the y label.

    Columns that are in `prisons`, such as `net.prisons`, get that prison's colour.

    >>> table = pd.DataFrame({"square": [0, 1, 4]})
    >>> figure = lines(table, title="It grows", xlabel="Side (m)", ylabel="Area (m²)")
    """
    tables = table if isinstance(table, Mapping) else {ylabel: table}
    figure, axes = panels(title, len(tables))
    for panel, (name, values) in zip(axes, tables.items(), strict=True):
        for place, (column, series) in enumerate(pd.DataFrame(values).items()):
            own = colours(prisons).get(column)
            dashes = "-" if own else DASHES[place % len(DASHES)]
            panel.plot(
                series, dashes, color=own or NEUTRAL[place % len(NEUTRAL)], label=plain(column)
            )
        panel.set(xlabel=plain(xlabel), ylabel=plain(name))
        if log_x:
            panel.set_xscale("log")
            panel.xaxis.set_major_formatter("{x:,g}")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=8)
    return figure


@styled
def bars(
    values: pd.Series,
    half_width: pd.Series | None = None,
    *,
    title: str,
    xlabel: str,
    marks: Mapping[str, float] | None = None,
    prisons: Any = (),
) -> Figure:
    """A bar for each value, with its 95% interval if given, and a line at each named mark.

    >>> figure = bars(pd.Series({"A": 2, "B": 3}), title="B has more", xlabel="People")
    """
    figure, (axes,) = panels(title, height=1.5 + 0.36 * len(values))
    widths = 0 * values if half_width is None else half_width[values.index]
    shades = [colours(prisons).get(name, NEUTRAL[2]) for name in values.index]
    errors = None if half_width is None else widths
    drawn = axes.barh(np.arange(len(values)), values, 0.6, color=shades, xerr=errors, capsize=3)
    decimals = 0 if (largest := values.abs().max()) >= 100 else 1 if largest >= 10 else 2
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    axes.bar_label(
        drawn, [f"{value:,.{decimals}f}" for value in values], padding=5, bbox=box, size=9
    )
    for place, (name, mark) in enumerate((marks or {}).items(), 1):
        dashes = DASHES[place % len(DASHES)]
        axes.axvline(mark, color=INK, linestyle=dashes, linewidth=1, label=plain(name))
    axes.set_yticks(range(len(values)), map(plain, values.index))
    axes.set(xlabel=plain(xlabel), ylim=(len(values) - 0.4, -0.6))
    axes.margins(x=0.14)
    axes.grid(axis="y", visible=False)
    if marks:
        figure.legend(loc="outside lower center", ncols=len(marks))
    return figure


@styled
def heatmaps(tables: Mapping[str, pd.DataFrame], *, title: str, unit: str) -> Figure:
    """A map for each table, on one colour scale. The names of its axes label it.

    >>> table = pd.DataFrame([[1, 2], [3, 4]]).rename_axis(index="Cells", columns="Load")
    >>> figure = heatmaps({"Error": table}, title="It grows", unit="points")
    """
    figure, axes = panels(title, len(tables), sharey=True)
    top = max(table.max(axis=None) for table in tables.values())
    for panel, (name, table) in zip(axes, tables.items(), strict=True):
        safe = table.rename(index=plain, columns=plain)
        sns.heatmap(
            safe, ax=panel, vmin=0, vmax=top, cmap="rocket_r", annot=True, fmt=".2f", cbar=False
        )
        ylabel = plain(table.index.name or "") if panel is axes[0] else ""
        panel.set(title=plain(name), xlabel=plain(table.columns.name or ""), ylabel=ylabel)
        panel.tick_params(axis="y", rotation=0)
    figure.colorbar(axes[0].collections[0], ax=axes, label=plain(unit))
    return figure
