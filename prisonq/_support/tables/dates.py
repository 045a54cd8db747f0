"""Dates and times in ISO, Dutch and US spelling.

Texts that differ only in their digits have the same shape. Each shape is parsed once, and the
digits of all its texts are then read as arrays, so millions of dates take seconds in any spelling.
"""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from prisonq._support.tables.table import Table

A_DATE = "a date such as 2024-01-31, 31-01-2024 or 1/31/2024"
OPEN_YEAR = 9999  # how databases write "not yet"
_LAST_SHORT_YEAR = 68  # 68 is 2068 and 69 is 1969, as in POSIX

_MONTH_NAMES = (
    "jan january januari, feb february februari, mar march mrt maart, apr april, may mei, "
    "jun june juni, jul july juli, aug august augustus, sep sept september, "
    "oct october okt oktober, nov november, dec december"
)
_MONTHS = {
    name: month for month, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()
}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "est": -5, "edt": -4}
_NAME, _YEAR = rf"(?P<name>{'|'.join(_MONTHS)})\.?", "(?P<year>0000|00)"
_TIME = (
    r"(?:(?:t|,?\s+)(?P<hour>00?)"
    r"(?:[:.](?P<minute>00)(?:[:.](?P<second>00)(?:[.,](?P<fraction>0{1,6})0*)?)?)?"
    rf"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>{'|'.join(_ZONES)})?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?)?"
)
_SHAPES = [
    re.compile(date + _TIME)
    for date in (
        r"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)",
        r"(?P<year>0000)(?P<month>00)(?P<day>00)",
        rf"(?P<day>00?)(?P<either>[-/.])(?P<month>00?)[-/.]{_YEAR}",
        rf"(?P<day>00?)[-/\s]?{_NAME}[-/\s]?{_YEAR}",
        rf"{_NAME}\s(?P<day>00?),?\s{_YEAR}",
    )
]
_ZEROS = str.maketrans("123456789", "0" * 9)
_FIELDS = np.dtype(
    [("year", "i2"), ("month", "i1"), ("day", "i1"), ("either", "?")]
    + [("microseconds", "i8"), ("offset", "f4")]
)


class Dates(NamedTuple):
    """Arrays with a row for each column that was read."""

    clock: np.ndarray  # as written; NaT where there is no date
    offset: np.ndarray  # minutes east of UTC; NaN where none is written


def is_date(text: str) -> bool:
    return _match(text.translate(_ZEROS)) is not None


def read_dates(table: Table, columns: Sequence[int], dayfirst: bool | None) -> Dates:
    if dayfirst is not None and not isinstance(dayfirst, bool | np.bool_):
        raise ValueError(f"dayfirst must be True, False or None, not {dayfirst!r}")
    fields = np.stack([_column_fields(table.columns[column]) for column in columns])
    if dayfirst is None:
        dayfirst = _settle_order(table, columns, fields)
    swap = fields["either"] & (not dayfirst)
    day = np.where(swap, fields["month"], fields["day"])
    month = np.where(swap, fields["day"], fields["month"])
    months = ((fields["year"].astype(int) - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    exists = (fields["year"] >= 1800) & (month >= 1) & (month <= 12)
    exists &= days.astype("M8[M]") == months
    clock = days + fields["microseconds"].astype("m8[us]")
    clock[~exists] = np.datetime64("NaT")
    return Dates(clock, fields["offset"].copy())


def is_open(clock: np.ndarray) -> np.ndarray:
    return clock >= np.datetime64(f"{OPEN_YEAR}-01-01")


def moments(
    table: Table, columns: Sequence[int], dates: Dates, timezone: str | None
) -> list[pd.DatetimeIndex]:
    """The columns as times: in one zone if the file has offsets, and otherwise as written."""
    try:
        zone = None if timezone is None else pd.DatetimeTZDtype(tz=timezone).tz
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"timezone must be a name such as 'Europe/Amsterdam', not {timezone!r}"
        ) from None
    clock = np.where(is_open(dates.clock), np.datetime64("NaT"), dates.clock)
    zoned = ~np.isnat(clock) & ~np.isnan(dates.offset)
    if not zoned.any():
        return [pd.DatetimeIndex(times) for times in clock]
    local = ~np.isnat(clock) & ~zoned
    if zone is None:
        for column, bad in zip(columns, local, strict=True):
            table.refuse(
                bad, column, "an offset as in other cells, or timezone='Europe/Amsterdam' or such"
            )
        # Of a winter and a summer offset, the larger keeps every midnight on its own date.
        zone = datetime.timezone(datetime.timedelta(minutes=float(dates.offset[zoned].max())))
    utc = clock - np.nan_to_num(dates.offset).astype("m8[m]")
    placed = pd.DatetimeIndex(clock[local]).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    utc[local] = placed.tz_convert(None)
    return [pd.DatetimeIndex(times, tz="UTC").tz_convert(zone) for times in utc]


def _settle_order(table: Table, columns: Sequence[int], fields: np.ndarray) -> bool:
    def example(mask: np.ndarray) -> str:
        index, column = np.argwhere(mask.T)[0]
        return table.cell(index, columns[column])

    first, second = fields["day"], fields["month"]
    low, high = np.minimum(first, second), np.maximum(first, second)
    matters = fields["either"] & (low >= 1) & (low <= 12) & (high <= 31) & (low < high)
    day_first, month_first = matters & (first > 12), matters & (second > 12)
    if day_first.any() != month_first.any() or not matters.any():
        return not month_first.any()
    if day_first.any():
        doubt = f"{example(day_first)}, with the day first, but {example(month_first)}"
    else:
        doubt = f"{example(matters)}, and no date shows whether the day or the month comes first"
    raise ValueError(
        f"{table.file}: {doubt}. Pass dayfirst=True for day-month-year, or dayfirst=False for "
        "month-day-year"
    )


def _match(shape: str) -> re.Match[str] | None:
    if len(shape) > 60:
        return None
    return next(filter(None, (pattern.fullmatch(shape.lower()) for pattern in _SHAPES)), None)


def _column_fields(texts: np.ndarray) -> np.ndarray:
    fields = np.zeros(len(texts), _FIELDS)
    for start in range(0, len(texts), 100_000):  # in blocks, to keep memory down
        block = texts[start : start + 100_000]
        shapes = np.array("\0".join(block).translate(_ZEROS).split("\0"), object)
        for shape, rows in pd.Series(shapes).groupby(shapes, sort=False).indices.items():
            if match := _match(shape):
                fields[start + rows] = _shape_fields(block[rows], match)
    return fields


def _shape_fields(texts: np.ndarray, match: re.Match[str]) -> np.ndarray:
    letters = np.frombuffer("".join(texts).encode("ascii", "replace"), "u1").reshape(len(texts), -1)
    parts = {name: text for name, text in match.groupdict().items() if text}

    def number(name: str) -> np.ndarray:
        digits = letters[:, slice(*match.span(name))] - ord("0")
        return digits @ 10 ** np.arange(digits.shape[1])[::-1]

    year, hour, minute, second = map(number, ("year", "hour", "minute", "second"))
    if len(parts["year"]) == 2:
        year += np.where(year <= _LAST_SHORT_YEAR, 2000, 1900)
    valid = (minute < 60) & (second < 60) & ((hour < 24) | (hour == 24) & (minute + second == 0))
    if "half" in parts:
        valid &= hour <= 12
        hour = hour % 12 + 12 * (parts["half"] == "p")
    offset = (60 * number("zone_hour") + number("zone_minute")) * int(parts.get("sign", "") + "1")
    offset += 60 * _ZONES[parts.get("zone", "z")]
    fraction = number("fraction") * 10 ** (6 - len(parts.get("fraction", "")))
    fields = np.zeros(len(texts), _FIELDS)
    fields["year"] = np.where(valid & (abs(offset) <= 14 * 60), year, 0)
    fields["month"] = _MONTHS[parts["name"]] if "name" in parts else number("month")
    fields["day"], fields["either"] = number("day"), "either" in parts
    fields["microseconds"] = ((hour * 60 + minute) * 60 + second) * 10**6 + fraction
    fields["offset"] = offset if "zone" in parts or "sign" in parts else np.nan
    return fields
