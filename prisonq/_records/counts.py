"""The counts file: a row a date, a column a stream."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from prisonq._support.checks import one_of
from prisonq._support.tables.dates import A_DATE, is_date, is_open, read_dates
from prisonq._support.tables.numbers import read_numbers
from prisonq._support.tables.source import Row
from prisonq._support.tables.table import (
    NO_VALUE,
    FilePath,
    Header,
    Table,
    key,
    position,
    read_table,
)
from prisonq._support.tables.writer import tidy

_DATE_HEADERS = {"date", "datum", "day", "dag"}
_IF_MISSING = "Pass missing='keep' to have NaN there, or missing='zero' if it means nobody"


def read_counts(
    path: FilePath,
    *,
    streams: Sequence[str] | None = None,
    missing: str = "refuse",
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read daily counts from a CSV, TSV, gzip or xlsx file: a row a date, a column a stream.

    The result has a row for every day from the first to the last, in order.

    Args:
        streams: the columns to read; by default all beside the dates.
        missing: what to do with an absent day or an empty cell: "refuse", "keep" it as NaN, or
            take it as "zero".
        dayfirst: whether 01-02-2024 is in February, where no date in the file shows it.
        decimal: "." or ",", where the file does not show what 1.234 means.
        encoding: of a text file that is not Unicode.
        sheet: the name of the sheet, where several hold counts.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "counts.csv")
    ...     _ = path.write_text("datum;Arnhem\\n30-01-2024;4\\n01-02-2024;7\\n")
    ...     read_counts(path, missing="keep")["Arnhem"].tolist()
    [4.0, nan, 7.0]
    """
    one_of(missing, "missing", ["refuse", "keep", "zero"])
    wanted = [streams] if isinstance(streams, str) else [] if streams is None else list(streams)
    expected = f"{' and '.join(map(repr, wanted)) or 'names'} above rows with counts and {A_DATE}"
    find_header = partial(_find_header, streams=list(map(str, wanted)))
    table = read_table(path, find_header, expected, encoding, sheet)
    date_column, *columns = table.header.wanted or []
    columns = table.named_columns(columns)
    remarks = [] if wanted else list(filter(table.is_remarks, columns))
    for column in remarks[: len(columns) - 1]:
        table.leave_out(column)
        columns.remove(column)
    names = pd.Index([tidy(table.header.names[column]) for column in columns])
    if names.has_duplicates:
        raise ValueError(
            f"{table.file}: row {table.header.row} has the column "
            f"{names[names.duplicated()][0]!r} twice; expected each stream once"
        )
    days = _days(table, date_column, dayfirst)
    values = read_numbers(table, columns, decimal)
    for column, counts in values.items():
        empty = np.array([text.casefold() in NO_VALUE for text in table.columns[column]])
        whole = (counts >= 0) & (counts < 2**53) & (counts == np.floor(counts))
        table.refuse(
            ~whole & ~empty, column, "a whole number from 0, or streams= to leave the column out"
        )
        if missing == "refuse":
            table.refuse(empty, column, f"a count. {_IF_MISSING}")
    calendar = pd.date_range(days.min(), days.max(), name="date", unit="us")
    absent = calendar.difference(days)
    if len(absent) and missing == "refuse":
        raise ValueError(
            f"{table.file}: expected a row for every day, but {len(absent):,} of {len(calendar):,} "
            f"are missing, first {', '.join(absent[:5].strftime('%Y-%m-%d'))}. {_IF_MISSING}"
        )
    result = pd.DataFrame(values, days).set_axis(names, axis=1).reindex(calendar)
    if missing == "keep" and result.isna().any(axis=None):
        return result
    return result.fillna(0).astype("int64")


def _find_header(rows: list[Row], streams: list[str]) -> Header | None:
    """The header, wanting the column of dates and then those of the streams."""
    first = next((index for index, row in enumerate(rows) if _is_data(row)), 0)
    if not first:
        return None
    date_column = list(map(is_date, rows[first])).index(True)
    filled = {column for column, cell in enumerate(rows[first]) if cell} - {date_column}
    headers = [
        Header(number, row + [""] * (len(rows[first]) - len(row)))
        for number, row in enumerate(rows[:first], 1)
        if not any(map(is_date, row)) and any(row[column : column + 1] > [""] for column in filled)
    ]
    # Among equals the highest row wins, or a first row with a mistyped date would be the header.
    headers.sort(
        key=lambda header: (
            key(header.names[date_column]) not in _DATE_HEADERS,
            sum(not header.names[column] for column in filled),
        )
    )
    for number, names, _ in headers:
        found = [position(stream, names) for stream in streams]
        if None not in found:
            every = range(max(column for column, name in enumerate(names) if name) + 1)
            columns = [at for at in found or every if at is not None and at != date_column]
            return Header(number, names, [date_column, *columns]) if columns else None
    return None


def _is_data(row: Row) -> bool:
    """Whether a row has a date and a count. A date in a title has no count beside it."""
    return any(map(is_date, row)) and any(cell[:1].isdigit() and not is_date(cell) for cell in row)


def _days(table: Table, column: int, dayfirst: bool | None) -> pd.DatetimeIndex:
    clock = read_dates(table, [column], dayfirst).clock[0]
    table.refuse(np.isnat(clock) | is_open(clock), column, A_DATE)
    days = pd.DatetimeIndex(clock).normalize()
    table.refuse(days.duplicated(), column, "each day once")
    return days
