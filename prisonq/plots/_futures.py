"""Figures of forecasts, and of how they fared."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from prisonq._forecasting.backtest import Backtest
from prisonq._forecasting.forecast import Forecast
from prisonq.plots._results import axis
from prisonq.plots._style import (
    DASHES,
    INK,
    NEUTRAL,
    PALETTE,
    colours,
    dated,
    legend,
    panels,
    plain,
    require,
    styled,
)

PAST_SHOWN = 730  # days


@styled
def fan(
    futures: Forecast | Mapping[str, Forecast],
    measures: Sequence[Any] = ("occupied", "blocked", "lost"),
    *,
    title: str = "The forecast",
    observed: pd.Series | None = None,
) -> Figure:
    """The median, and the bands that hold 50% and 90% of the runs, for one or several forecasts.

    `measures` are as in `compare`, a panel each. `observed` is drawn on the first panel;
    a projection brings its own. Cells are drawn with `occupied` where a run comes near them.

    >>> import prisonq as pq
    >>> figure = fan(pq.forecast(pq.Network({"A": 9}, {"A": 5}, {"A": 2}), 10, initial="empty"))
    """
    named = futures if isinstance(futures, Mapping) else {"median": futures}
    figure, axes = panels(title, len(measures), height=3.8)
    for panel, chosen in zip(axes, measures, strict=True):
        measure, prison = chosen if isinstance(chosen, tuple) else (chosen, None)
        label, factor = axis(measure if prison is None else f"{measure} at {prison}", 30)
        for place, (name, future) in enumerate(named.items()):
            bands = future.bands(measure, prison) * factor
            colour = NEUTRAL[(2 * place + 1) % len(NEUTRAL)]
            if len(named) == 1:
                colour = colours(future.network.prisons).get(prison, colour)
            for low, high in ((0.05, 0.95), (0.25, 0.75)):
                panel.fill_between(
                    bands.index, bands[low], bands[high], color=colour, alpha=0.2, lw=0
                )
            panel.plot(bands[0.5], DASHES[place % len(DASHES)], color=colour, label=plain(name))
            if measure == "occupied":
                cells = future.paths("cells", prison).iloc[:, 0]
                if (bands[0.95] > 0.8 * cells).any():
                    look = {"color": colour, "lw": 0.9, "label": None if place else "cells"}
                    panel.step(cells.index, cells, linestyle=(0, (6, 3)), where="post", **look)
        panel.set(xlabel="Day", ylabel=label)
        if isinstance(bands.index, pd.DatetimeIndex):
            dated(panel, max(12 // len(axes), 4))
            panel.set_xlabel("Date")
    past = next(iter(named.values())).observed
    if observed is None and past is not None and measures[0] == "occupied":
        observed = past[past.index >= past.index[-1] - pd.Timedelta(days=PAST_SHOWN)]
    if observed is not None:
        axes[0].plot(observed, color=INK, linewidth=0.8, label="observed")
    note = "Bands hold 50% and 90% of the simulated runs"
    legend(figure, *axes[0].get_legend_handles_labels(), title=note, title_fontsize=9)
    return figure


@styled
def backtest(result: Backtest, *, title: str = "Past forecasts against what happened") -> Figure:
    """A panel for each horizon: the real head count, and each forecast at the date that it was for.

    >>> import prisonq as pq
    >>> stays = pq.synthetic.records().query("prison == 'open'")
    >>> figure = backtest(pq.backtest(stays, [90], start="2023-01-01"))
    """
    require(result, Backtest, "backtest")
    horizons = result.forecasts.groupby("horizon")
    height = 1.2 + 1.9 * len(horizons)
    figure, axes = panels(title, 1, len(horizons), height, sharex=True, sharey=True)
    for panel, (horizon, made) in zip(axes, horizons, strict=True):
        panel.plot(result.population, color=INK, linewidth=0.7, label="what happened")
        held = made.actual.between(made.low, made.high)
        for rows, label, look in (
            (made[held], "median, and a 90% band that held", {"color": PALETTE[0], "marker": "o"}),
            (made[~held], "one that missed", {"color": PALETTE[3], "marker": "X"}),
        ):
            panel.vlines(rows.date, rows.low, rows.high, look["color"], alpha=0.5, linewidth=2)
            panel.plot(rows.date, rows["median"], linestyle="", ms=4, label=label, **look)
        verdict = f"{horizon:g} days ahead: the 90% band held {held.sum()} of {len(held)}"
        panel.set(title=verdict, ylabel="Head count (people)")
    dated(axes[-1], 9)
    axes[-1].set_xlabel("Date")
    legend(figure, *axes[0].get_legend_handles_labels())
    return figure
