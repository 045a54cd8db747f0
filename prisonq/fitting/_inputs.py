"""Checks that turn the user's counts and stays into what the tests need, or say what is wrong."""

from typing import Any

import numpy as np
import pandas as pd

from prisonq._support.checks import number, shown

MIN_DAYS, MIN_ARRIVALS, MIN_FINISHED = 28, 10, 10
SECONDS_A_DAY = 86_400


def daily_counts(counts: Any) -> pd.Series:
    """Whole counts in order of time, on an unbroken run of dates if they have dates."""
    series = _amounts(counts, "counts")
    _refuse(series % 1 != 0, series, "counts", "fractional")
    if series.index.inferred_type not in ("integer", "floating"):
        series = _on_every_day(series)
    if len(series) < MIN_DAYS:
        raise ValueError(f"counts is too short: {len(series)} days, and the tests need {MIN_DAYS}")
    if series.nunique() == 1:
        raise ValueError(f"counts is constant: every day has {series.iloc[0]:.0f}")
    if has_dates(series) and series.groupby(series.index.day_of_week).nunique().max() == 1:
        raise ValueError("counts is constant on each weekday: every week is the same")
    if series.sum() < MIN_ARRIVALS:
        raise ValueError(
            f"counts holds too few arrivals: {series.sum():.0f}, and the tests need {MIN_ARRIVALS}"
        )
    return series.astype("int64")


def has_dates(counts: pd.Series) -> bool:
    return isinstance(counts.index, pd.DatetimeIndex)


def recorded_stays(
    days: Any, censored: Any, resolution: float | None
) -> tuple[np.ndarray, np.ndarray, float]:
    """Lengths in steps of the resolution (in days if that is 0), who is inside, the resolution."""
    lengths = _amounts(days, "days")
    inside = _flags(censored, days)
    if inside.all():
        raise ValueError("every stay is censored: with no finished stay there is nothing to fit")
    finished = lengths[~inside]
    if len(finished) < MIN_FINISHED:
        raise ValueError(f"too few finished stays: {len(finished)}, and a fit needs {MIN_FINISHED}")
    if finished.nunique() < 3:
        raise ValueError(
            "the finished stays are constant, or nearly: a fit needs three different lengths. "
            "For terms that do not vary, use Terms('fixed')"
        )
    step = _resolution(lengths) if resolution is None else number(resolution, "resolution")
    if step == 0:
        advice = "Unrounded stays must be above 0; if these are rounded, give their resolution"
        _refuse((lengths == 0) & ~inside, lengths, "days", "zero", advice)
        return lengths.to_numpy(), inside, step
    advice = f"Stays must be multiples of resolution={step:g}; use resolution=0 if unrounded"
    _refuse(~_is_whole(lengths / step), lengths, "days", "fractional", advice)
    return np.rint(lengths.to_numpy() / step), inside, step


def _amounts(values: Any, what: str) -> pd.Series:
    """A flat run of finite numbers from 0. Durations become days."""
    if np.ndim(values) != 1:
        raise ValueError(f"{what} must be one column or list of numbers, not {shown(values):.60}")
    series = pd.Series(values).infer_objects()
    if series.empty:
        raise ValueError(f"{what} is empty")
    _refuse(series.isna(), series, what, "missing")
    if series.dtype.kind == "m":
        series = series / pd.Timedelta(days=1)
    if series.dtype.kind not in "iuf":
        raise ValueError(f"{what} must be numbers, not values of type {series.dtype}")
    series = series.astype(float)
    _refuse(np.isinf(series), series, what, "infinite")
    _refuse(series < 0, series, what, "negative")
    return series


def _refuse(bad: pd.Series, values: pd.Series, what: str, fault: str, advice: str = "") -> None:
    if bad.any():
        first = int(np.argmax(bad))
        where = str(values.index[first]).removesuffix(" 00:00:00")
        raise ValueError(
            f"{what} has {fault} values: {bad.sum():,} of {len(bad):,}, the first at index {where} "
            f"({values.iloc[first]}). {advice}".strip()
        )


def _on_every_day(counts: pd.Series) -> pd.Series:
    index = counts.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.inferred_type not in ("datetime64", "datetime", "date") or index.hasnans:
        raise ValueError(
            "the index of counts must be all dates or all day numbers; pd.to_datetime converts text"
        )
    counts = counts.set_axis(pd.DatetimeIndex(index).tz_localize(None).normalize()).sort_index()
    dates = counts.index
    if dates.has_duplicates:
        raise ValueError(f"counts has {dates[dates.duplicated()][0]:%Y-%m-%d} more than once")
    absent = pd.date_range(dates[0], dates[-1]).difference(dates)
    if len(absent):
        raise ValueError(
            f"counts has missing dates: {len(absent):,}, the first {absent[0]:%Y-%m-%d}. "
            "If no one came on those days, fill them with counts.asfreq('D', fill_value=0)"
        )
    return counts


def _flags(censored: Any, days: Any) -> np.ndarray:
    if censored is None:
        return np.zeros(len(days), dtype=bool)
    if np.shape(censored) != (len(days),) or not pd.Series(censored).isin([0, 1]).all():
        raise ValueError(f"censored must be True or False for each of the {len(days):,} stays")
    both_labelled = isinstance(censored, pd.Series) and isinstance(days, pd.Series)
    if both_labelled and not censored.index.equals(days.index):
        raise ValueError("censored and days must have the same index, in the same order")
    return np.asarray(censored, dtype=bool)


def _resolution(days: pd.Series) -> float:
    """The longest part of a day of which every stay is a multiple, or 0 if under a second."""
    seconds = days.to_numpy() * SECONDS_A_DAY
    if not _is_whole(seconds).all():
        return 0.0
    remainders = (np.rint(seconds) % SECONDS_A_DAY).astype(int)
    return float(np.gcd.reduce(remainders, initial=SECONDS_A_DAY) / SECONDS_A_DAY)


def _is_whole(values: Any) -> Any:
    return np.abs(values - np.rint(values)) < 1e-3
