"""Figures of the fits to daily counts and to stays. Each names its `prison`, if given one."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter
from scipy import special, stats

from prisonq.fitting._counts import CountsFit, count_distribution
from prisonq.fitting._daily import WeekdayProfile
from prisonq.fitting._finding import LEVEL, quoted
from prisonq.fitting._inputs import has_dates
from prisonq.fitting._stays import StaysFit, curves_of
from prisonq.plots._style import (
    DASHES,
    GREY,
    INK,
    MARKERS,
    PALE,
    PALETTE,
    about,
    dated,
    panels,
    require,
    styled,
)

MOST_BARS, MOST_STEPS, MOST_QUANTILES = 30, 1000, 40


@styled
def counts_fit(fit: CountsFit, *, title: str | None = None, prison: Any = None) -> Figure:
    """The daily counts over time, and their histogram against both fitted distributions.

    >>> from prisonq.fitting import fit_counts
    >>> synthetic = np.random.default_rng(0).negative_binomial(5, 1 / 4, 365)
    >>> figure = counts_fit(fit_counts(synthetic, resamples=19))
    """
    require(fit, CountsFit, "fit_counts")
    counts = fit.counts
    if title is None:
        outcome = "rejected" if fit.table.loc["Poisson", "p"] <= LEVEL else "not rejected"
        title = f"Poisson is {outcome}: the variance is {counts.var() / counts.mean():,.1f} times"
        title += " the mean"
    figure, (series, histogram) = panels(
        about(prison, title), columns=2, height=4, width_ratios=[5, 4]
    )

    usual = stats.poisson.interval(0.95, counts.mean())
    series.plot(counts.index, counts, color=GREY, linewidth=0.6, label="each day")
    series.plot(counts.rolling(28, center=True).mean(), color=INK, label="28-day mean")
    series.axhspan(*usual, color=PALETTE[0], alpha=0.15, lw=0, label="95% of Poisson days")
    series.set(xlabel="Date" if has_dates(counts) else "Day", ylabel="Count (people a day)")
    series.set_ylim(bottom=0)
    if has_dates(counts):
        dated(series)

    width = (counts.max() - counts.min()) // MOST_BARS + 1
    edges = np.arange(counts.min(), counts.max() + width + 1, width) - 0.5
    middles, days = edges[:-1] + width / 2, np.histogram(counts, edges)[0]
    histogram.bar(middles, days, width, color=PALE, label="observed, 95% interval")
    low, high = stats.chi2.ppf([[0.025], [0.975]], [2 * days, 2 * days + 2]) / 2
    histogram.vlines(middles, np.nan_to_num(low), high, color=GREY, linewidth=0.8)
    for (family, row), colour, dash in zip(fit.table.iterrows(), PALETTE, DASHES, strict=False):
        chances = np.diff(count_distribution(row["mean"], row["dispersion"]).cdf(edges))
        label = f"{family} ({quoted(row['p'])})"
        histogram.plot(middles, len(counts) * chances, dash, color=colour, label=label)
    histogram.set(xlabel="Count (people a day)", ylabel="Days")
    histogram.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.legend(loc="outside lower center", ncols=3)
    return figure


@styled
def weekday_profile(
    result: WeekdayProfile, *, title: str | None = None, prison: Any = None
) -> Figure:
    """The mean count on each weekday, with its 95% interval.

    >>> import pandas as pd
    >>> from prisonq.fitting import weekdays
    >>> synthetic = np.random.default_rng(0).poisson([20, 18, 18, 18, 16, 6, 4] * 52)
    >>> counts = pd.Series(synthetic, pd.date_range("2024-01-01", periods=364))
    >>> figure = weekday_profile(weekdays(counts))
    """
    require(result, WeekdayProfile, "weekdays")
    table, mean = result.table, result.table["mean"]
    if title is None:
        title = f"The weekdays differ no more than by chance ({quoted(result.p)})"
        if result.p <= LEVEL:
            title = (
                f"The weekdays differ: {mean.max():,.1f} a day on {mean.idxmax()}, "
                f"{mean.min():,.1f} on {mean.idxmin()}"
            )
    figure, (axes,) = panels(about(prison, title))
    axes.bar(table.index, mean, 0.6, color=PALETTE[0], alpha=0.6, label="mean")
    reach = [mean - table["low"], table["high"] - mean]
    axes.errorbar(table.index, mean, reach, fmt="none", color=INK, capsize=4, label="95% interval")
    axes.axhline(mean.mean(), color=GREY, linestyle="--", label="mean of the week")
    axes.set(xlabel="Weekday", ylabel="Mean count (people a day)")
    axes.grid(axis="x", visible=False)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


@styled
def stays_fit(fit: StaysFit, *, title: str | None = None, prison: Any = None) -> Figure:
    """The Kaplan-Meier curve of the stays against the four fits, and their quantiles.

    >>> from prisonq.fitting import fit_stays
    >>> synthetic = np.random.default_rng(0).lognormal(3, 1, 300)
    >>> figure = stays_fit(fit_stays(synthetic, resamples=19))
    """
    require(fit, StaysFit, "fit_stays")
    if title is None:
        best = fit.table.loc[fit.best]
        outcome = "but is rejected" if best["p"] <= LEVEL else "and is not rejected"
        title = f"The {fit.best.replace('weibull', 'Weibull')} fits best {outcome}: "
        title += f"a distance of {100 * best['ks']:.1f} percentage points"
    figure, (curves, quantiles) = panels(about(prison, title), columns=2, height=4.4)
    _survival(curves, fit)
    _quantiles(quantiles, fit)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def _survival(axes: Any, fit: StaysFit) -> None:
    (records, laws), step = curves_of(fit), fit.resolution or 1
    last = np.count_nonzero(records.survival[:-1] > 0.005)
    end = max(records.lengths[last], 3 * records.rounded)
    grid = np.linspace(0, end, MOST_STEPS)
    grid = np.unique(grid.round()) if records.rounded else grid[1:]
    at = records.lengths.searchsorted(grid, side="right")
    survival = np.append(1, records.survival)[at]
    noise = 1.96 * survival * np.sqrt(np.append(0, records.log_variance)[at])
    low, high = survival - noise, np.minimum(survival + noise, 1)
    axes.step(step * grid, survival, where="post", color=INK, linewidth=1, label="Kaplan-Meier")
    axes.fill_between(step * grid, low, high, step="post", color=PALE, lw=0, label="95% interval")
    for law, colour, dash in zip(laws.values(), PALETTE, DASHES, strict=False):
        # A rounded record's share holds for a whole step, so the curve goes through its middle.
        days = step * (grid + records.rounded / 2)
        axes.plot(days, np.exp(records.log_longer(law, grid)), dash, color=colour, linewidth=1.3)
    axes.set(title="Survival", xlabel="Time since entry (days)", ylabel="Still inside")
    axes.set(xlim=(0, step * end), ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _quantiles(axes: Any, fit: StaysFit) -> None:
    (records, laws), step = curves_of(fit), fit.resolution or 1
    # A tied length stands at the middle of its step in the curve. Logits reach into both tails.
    share = 1 - (records.survival + np.append(1, records.survival[:-1])) / 2
    ended = np.flatnonzero(records.finished)
    logit = special.logit(share[ended])
    picked = ended[np.unique(logit.searchsorted(np.linspace(logit[0], logit[-1], MOST_QUANTILES)))]
    share, observed = share[picked], step * records.lengths[picked]
    for (family, law), colour, dash, marker in zip(
        laws.items(), PALETTE, DASHES, MARKERS, strict=False
    ):
        label = f"{family} ({quoted(fit.table.loc[family, 'p'])})"
        fitted = step * law.quantile(share)
        axes.plot(observed, fitted, marker + dash, color=colour, ms=3, lw=1, label=label)

    # The sampling noise of each share, carried over to days by the best fit, around the diagonal.
    noise = 1.96 * np.sqrt(records.log_variance[picked]) / (1 - records.survival[picked])
    shares = special.expit(special.logit(share) + np.outer([-1, 0, 1], noise))
    least, middle, most = np.maximum(laws[fit.best].quantile(shares), 1e-200)
    axes.fill_between(observed, observed * least / middle, observed * most / middle, color=PALE)
    limits = (observed[0] / 2, 3 * observed[-1])
    axes.plot(limits, limits, color=GREY, linewidth=1, zorder=1, label="a perfect fit")
    linear_below = 10 ** np.floor(np.log10(max(observed[observed > 0][0], observed[-1] / 1000)))
    for set_scale, axis in ((axes.set_xscale, axes.xaxis), (axes.set_yscale, axes.yaxis)):
        set_scale("symlog", linthresh=linear_below, linscale=0.4)
        axis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.set(title="Q-Q", xlabel="Observed quantile (days)", ylabel="Fitted quantile (days)")
    axes.set(xlim=limits, ylim=limits)
