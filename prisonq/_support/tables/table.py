"""The table in a file: its header, its trimmed cells, and errors that point at them."""

import os
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from prisonq._support.tables.source import SEPARATORS, Row, readings

FilePath: TypeAlias = str | os.PathLike[str]

HEADER_WITHIN = 100  # rows from the top
NO_VALUE = frozenset({"", "na", "n/a", "nan", "nat", "none", "null", "\\n"})


class Header(NamedTuple):
    row: int  # counted from 1; the last, if the header has two
    names: Row
    wanted: Sequence[int] | None = None  # the columns to keep; all by default


@dataclass(frozen=True)
class Table:
    """The rows below a header that are not empty, as text by column."""

    file: str
    separator: str | None
    header: Header
    rows: np.ndarray  # numbered as in the file
    columns: dict[int, np.ndarray]
    too_long: np.ndarray  # rows with a value to the right of the header

    def cell(self, index: int, column: int) -> str:
        """Where a cell is and what it holds, for a message."""
        name = self.header.names[column] or column + 1
        return f"row {self.rows[index]}, column {name!r} has {self.columns[column][index][:60]!r}"

    def refuse(self, bad: Sequence[bool] | np.ndarray, column: int, expected: str) -> None:
        """Raise for the first of the `bad` cells, if there is one."""
        if len(found := np.flatnonzero(bad)):
            more = f" ({counted(self.rows[found])})" if len(found) > 1 else ""
            raise ValueError(
                f"{self.file}: {self.cell(found[0], column)}; expected {expected}{more}"
            )

    def leave_out(self, column: int) -> None:
        name = self.header.names[column]
        warnings.warn(f"{self.file}: column {name!r} has no numbers and is left out", stacklevel=3)

    def is_remarks(self, column: int) -> bool:
        """Whether a column has words, and no cell that may be meant as a number."""
        texts = {text.casefold() for text in self.columns[column]} - NO_VALUE
        return bool(texts) and all(text[0].isalpha() for text in texts)

    def named_columns(self, columns: Iterable[int]) -> list[int]:
        """Those of the columns that have a name, once the others are known to be empty."""
        if self.too_long.any():
            raise ValueError(
                f"{self.file}: more cells than the header in {counted(self.rows[self.too_long])}; "
                "expected a name above every value, and quotes around a value with a separator"
            )
        named = []
        for column in columns:
            if self.header.names[column]:
                named.append(column)
            else:
                self.refuse(self.columns[column] != "", column, "a name above this column")
        return named


def counted(rows: np.ndarray) -> str:
    """How many rows these are, and the first few."""
    first = ", ".join(map(str, rows[:5])) + (", ..." if len(rows) > 5 else "")
    return f"1 row: row {first}" if len(rows) == 1 else f"{len(rows):,} rows: rows {first}"


def key(name: str) -> str:
    """A column's name without case, spaces and punctuation."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]", "", folded) or folded


def position(name: str, row: Row) -> int | None:
    """The column that a user means by `name`, unless there is none or more than one."""
    found = [column for column, cell in enumerate(row) if cell == name] or [
        column for column, cell in enumerate(row) if key(cell) == key(name)
    ]
    return found[0] if len(found) == 1 else None


def read_table(
    path: FilePath,
    find_header: Callable[[list[Row]], Header | None],
    expected: str,
    encoding: str | None,
    sheet: str | None,
) -> Table:
    """The table under the header that `find_header` sees, with whichever separator or sheet."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the path of a file, not a {type(path).__name__}")
    found: dict[str, tuple[Header, Iterator[Row]]] = {}
    seen: list[Row] = []
    failure = None
    for reading, rows in readings(Path(path).expanduser(), encoding, sheet).items():
        try:
            top = [[cell.strip() for cell in row] for row in islice(rows, HEADER_WITHIN)]
        except ValueError as error:
            if reading not in SEPARATORS:
                raise
            failure = failure or error  # the quotes may pair up under another separator
            continue
        seen += ([cell[:40] for cell in row if cell] for row in top)
        if header := find_header(top):
            found[reading] = header, chain(top[header.row :], rows)
    if not found:
        widest = max(seen, key=len, default=[])
        has = f"its fullest row has {widest[:30]}" if widest else "it is empty"
        raise failure or ValueError(f"{path}: expected a header row with {expected}, but {has}")
    reading = next(iter(found))
    if reading in SEPARATORS:
        return _collect(str(path), reading, *found[reading])
    if len(found) > 1:
        raise ValueError(f"{path} has such a table on {' and '.join(found)}: choose with sheet=")
    return _collect(f"{path}, {reading}", None, *found[reading])


def _collect(file: str, separator: str | None, header: Header, rows: Iterator[Row]) -> Table:
    width = max(column for column, name in enumerate(header.names) if name) + 1
    wanted = sorted(set(header.wanted or range(width)))
    pick = itemgetter(*wanted)  # gives a tuple, as every table has two columns or more
    width = max(width, wanted[-1] + 1)
    numbers, too_long = [], []
    cells: list[str] = []
    for number, row in enumerate(rows, header.row + 1):
        if not (row and (row[0].strip() or "".join(row).strip())):
            continue
        if len(row) != width:
            if "".join(row[width:]).strip():
                too_long.append(number)
            row = row + [""] * (width - len(row))
        numbers.append(number)
        cells += pick(row)
    if not numbers:
        raise ValueError(f"{file}: expected rows of data below the header in row {header.row}")
    grid = np.fromiter(map(str.strip, cells), object, len(cells)).reshape(len(numbers), -1)
    columns = dict(zip(wanted, grid.T, strict=True))
    numbered = np.array(numbers)
    return Table(file, separator, header, numbered, columns, np.isin(numbered, too_long))
