"""The network file: a row a prison."""

import re

import numpy as np
import pandas as pd

from prisonq._model.network import Network
from prisonq._model.validation import MAX_CELLS, MAX_PRISONS, ROUNDING
from prisonq._support.checks import Name
from prisonq._support.tables.numbers import read_numbers
from prisonq._support.tables.source import Row
from prisonq._support.tables.table import FilePath, Header, Table, key, read_table
from prisonq._support.tables.writer import named

FREE_TOLERANCE = 0.01  # printed shares are rounded

_HEADERS = {  # as `key` leaves them: ours, Dutch, and the paper's
    "prison": ("prison", "gevangenis", "inrichting", "i"),
    "cells": ("cells", "cellen", "ci"),
    "inflow": ("inflow", "instroom", "γi", "gammai"),
    "term": ("term", "duur", "1μi", "1mui"),
    "credit": ("credit",),
}
_FREE = ("free", "vrij")
_DAYS = re.compile(r"\((days|daily|a day|per day|dagen|per dag)\)", re.IGNORECASE)
_CREDIT = dict.fromkeys(["", "true", "yes", "1", "1.0", "waar", "ja"], True)
_CREDIT |= dict.fromkeys(["false", "no", "0", "0.0", "onwaar", "nee"], False)


def read_network(
    path: FilePath,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Network:
    """Read a network from a CSV, TSV, gzip or xlsx file with a row a prison.

    The columns are prison, cells, inflow, term, optionally credit, and one for each destination.
    An empty inflow or share is 0. A column `free` is checked against the rest of its row.

    Args:
        decimal: "." or ",", where the file does not show what 1.234 means.
        encoding: of a text file that is not Unicode.
        sheet: the name of the sheet, where several hold a network.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "network.csv")
    ...     _ = path.write_text("prison;cells;inflow;term;B\\nA;2;1,5;3;40%\\nB;1;;7;\\n")
    ...     read_network(path).routing
              A    B
    prison
    A       0.0  0.4
    B       0.0  0.0
    """
    expected = "the columns prison, cells, inflow and term"
    table = read_table(path, _find_header, expected, encoding, sheet)
    fields = _fields(table.header.names)
    others = table.named_columns(sorted(table.columns.keys() - fields.values()))
    names = _prisons(table, fields["prison"])
    for column in list(filter(table.is_remarks, others)):
        is_credit = _CREDIT.keys() >= {text.casefold() for text in table.columns[column]}
        is_prison = key(table.header.names[column]) in {key(str(name)) for name in names}
        if not is_credit and not is_prison:
            table.leave_out(column)
            others.remove(column)
    destinations, free = _destinations(table, others, names)
    table.refuse(
        [key(str(name)) in ("total", "totaal") and name not in destinations for name in names],
        fields["prison"],
        "a prison, not a row of totals",
    )
    numeric = [fields["cells"], fields["inflow"], fields["term"], *others]
    values = read_numbers(table, numeric, decimal)
    for column in [fields["inflow"], *destinations.values()]:
        values[column][np.isin(table.columns[column], ["", "-"])] = 0
    cells, inflow, term = (values[column] for column in numeric[:3])
    whole = (cells == np.floor(cells)) & (cells >= 1) & ((cells <= MAX_CELLS) | np.isinf(cells))
    table.refuse(~whole, numeric[0], f"a whole number of cells from 1 to {MAX_CELLS:,}, or inf")
    table.refuse(~(np.isfinite(inflow) & (inflow >= 0)), numeric[1], "arrivals a day, from 0")
    table.refuse(~(np.isfinite(term) & (term > 0)), numeric[2], "a number of days above 0")
    routing = _routing(table, values, destinations, free).set_axis(names)
    credit = [True] * len(names)
    if "credit" in fields:
        words = [text.casefold() for text in table.columns[fields["credit"]]]
        table.refuse([word not in _CREDIT for word in words], fields["credit"], "True or False")
        credit = [_CREDIT[word] for word in words]
    try:
        return Network(
            pd.Series(cells, names),
            pd.Series(inflow, names),
            pd.Series(term, names),
            routing,
            pd.Series(credit, names),
        )
    except ValueError as error:
        raise ValueError(f"{table.file}: {error}") from None


def _fields(row: Row) -> dict[str, int]:
    """The first column with each field's name: a later one is a prison of that name."""
    keys = [key(_DAYS.sub("", cell)) for cell in row]
    return {
        field: found[0]
        for field, headers in _HEADERS.items()
        if (found := [keys.index(header) for header in headers if header in keys])
    }


def _find_header(rows: list[Row]) -> Header | None:
    for number, (row, below) in enumerate(zip(rows, [*rows[1:], []], strict=False), 1):
        fields = _fields(row)
        if fields.keys() >= {"prison", "cells", "inflow", "term"}:
            # The paper names the destinations in a second row, under one heading for them all.
            start = max(fields.values()) + 1
            if any(below[start:]) and not any(below[:start]) and not any(row[start + 1 :]):
                return Header(number + 1, row[:start] + below[start:])
            return Header(number, row)
    return None


def _prisons(table: Table, column: int) -> list[Name]:
    table.refuse(np.arange(len(table.rows)) >= MAX_PRISONS, column, f"at most {MAX_PRISONS:,} rows")
    table.refuse(table.columns[column] == "", column, "the name of a prison")
    names = [named(text) for text in table.columns[column]]
    table.refuse(pd.Index(map(str, names)).duplicated(), column, "each prison once")
    return names


def _destinations(
    table: Table, columns: list[int], names: list[Name]
) -> tuple[dict[Name, int], int | None]:
    """The column of each destination, and that of the released."""
    destinations: dict[Name, int] = {}
    free = None
    for column in columns:
        header = table.header.names[column]
        meant = named(header)
        alike = (name for name in names if str(name).casefold() == str(meant).casefold())
        found = [meant] if meant in names else list(alike)
        if len(found) == 1 and found[0] not in destinations:
            destinations[found[0]] = column
        elif key(header) in _FREE and free is None:
            free = column
        else:
            raise ValueError(
                f"{table.file}: row {table.header.row} has the column {header!r}; expected credit, "
                f"free or one of the prisons {names[:20]}, each at most once"
            )
    return destinations, free


def _routing(
    table: Table, values: dict[int, np.ndarray], destinations: dict[Name, int], free: int | None
) -> pd.DataFrame:
    total = np.zeros(len(table.rows))
    for column in destinations.values():
        shares = values[column]
        total += shares
        table.refuse(~((shares >= 0) & (shares <= 1 + ROUNDING)), column, "a share from 0 to 1")
        table.refuse(total > 1 + ROUNDING, column, "shares that sum to at most 1 in each row")
    if free is not None:
        agrees = abs(total + values[free] - 1) <= FREE_TOLERANCE + ROUNDING
        table.refuse(~agrees & (table.columns[free] != ""), free, "1 minus the row's other shares")
    shares_to = {name: values[column] for name, column in destinations.items()}
    return pd.DataFrame(shares_to, index=range(len(total)))
