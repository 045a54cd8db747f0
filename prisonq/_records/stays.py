"""The stays file: a row for each stretch that a person spent in one prison."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

from prisonq._records.histories import check_stays, summary
from prisonq._support.checks import ReliabilityWarning, one_of
from prisonq._support.tables.dates import A_DATE, is_open, moments, read_dates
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

ONLY_PRISON = "all"


class SiftedStays(pd.DataFrame):
    """Stays, with the rows that were left out in `set_aside`."""

    _metadata = ["set_aside"]
    set_aside: pd.DataFrame


def read_stays(
    path: FilePath,
    person: str | None = None,
    prison: str | None = None,
    entry: str = "entry",
    exit: str = "exit",
    *,
    ready: str | None = None,
    group: str | None = None,
    bad_rows: str = "refuse",
    dayfirst: bool | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read stays from a CSV, TSV, gzip or xlsx file.

    The result has the columns person, prison, entry and exit (NaT while still inside), and keeps
    the file's order.

    Args:
        person: the file's column of persons. Without it each row is its own person.
        prison: its column of prisons. Without it there is one prison, called "all".
        entry: its column of entry dates, with or without times.
        exit: its column of exit dates, empty or 9999-12-31 while still inside.
        ready: its column of the dates on which terms ended, for the column `ready`.
        group: its column of groups within a prison, for the column `group`.
        bad_rows: "refuse" a file with unreadable, reversed, overlapping or duplicate rows, or
            "set aside" those rows in the result's `.set_aside`, with a warning.
        dayfirst: whether 01-02-2024 is in February, where no date in the file shows it.
        timezone: the zone, such as "Europe/Amsterdam", for a file whose times have offsets.
        encoding: of a text file that is not Unicode.
        sheet: the name of the sheet, where several hold stays.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "stays.csv")
    ...     _ = path.write_text("Nr;In;Uit\\n007;30-01-2024;02-02-2024\\n008;01-02-2024;\\n")
    ...     read_stays(path, person="nr", entry="in", exit="uit")
      person prison      entry       exit
    0    007    all 2024-01-30 2024-02-02
    1    008    all 2024-02-01        NaT
    """
    one_of(bad_rows, "bad_rows", ["refuse", "set aside"])
    optional = {"person": person, "prison": prison, "ready": ready, "group": group}
    names = {role: name for role, name in optional.items() if name is not None}
    names |= {"entry": entry, "exit": exit}
    if not all(isinstance(name, str) and name.strip() for name in names.values()):
        raise ValueError(f"each argument must be the name of a column, not {names}")
    if key(entry) == key(exit):
        raise ValueError(f"entry and exit must name two columns, not {entry!r} and {exit!r}")
    expected = "one column each for " + ", ".join(f"{role}={names[role]!r}" for role in names)
    find_header = partial(_find_header, names=list(names.values()))
    table = read_table(path, find_header, expected, encoding, sheet)
    columns = dict(zip(names, table.header.wanted or [], strict=True))
    for role in sorted({"person", "prison"} - names.keys()):
        if position(role, table.header.names) not in (None, *columns.values()):
            warnings.warn(f"{table.file}: pass {role}={role!r} to use that column", stacklevel=2)

    times, unreadable = _times(table, columns, dayfirst, timezone)
    stays = pd.DataFrame(
        {
            "person": table.rows if person is None else _text(table.columns[columns["person"]]),
            "prison": ONLY_PRISON if prison is None else _prisons(table, columns["prison"]),
        }
        | times
    )
    if group is not None:
        stays["group"] = _prisons(table, columns["group"])
    _, faults = check_stays(stays, {"more cells than the header": table.too_long} | unreadable)
    if bad_rows == "set aside":
        return _sifted(stays, faults, table, columns)
    if faults:
        examples = [
            f"; {table.cell(faults[reason][0], columns[role])}, not {A_DATE}"
            for reason, role in zip(unreadable, times, strict=True)
            if reason in faults
        ]
        raise ValueError(
            f"{table.file}: {summary(faults, table.rows)}{''.join(examples)}. "
            f"Each row needs a time in {entry!r}, none or no earlier one in {exit!r}, and no "
            "overlap with the person's other rows. Correct them, or pass bad_rows='set aside'"
        )
    return stays


def _find_header(rows: list[Row], names: list[str]) -> Header | None:
    for number, row in enumerate(rows, 1):
        found = [column for name in names if (column := position(name, row)) is not None]
        if len(found) == len(names):
            return Header(number, row, found)
    return None


def _times(
    table: Table, columns: dict[str, int], dayfirst: bool | None, timezone: str | None
) -> tuple[dict[str, pd.DatetimeIndex], dict[str, np.ndarray]]:
    """Entries, exits, and masks of the cells that hold something other than a time."""
    roles = [role for role in ("entry", "exit", "ready") if role in columns]
    pair = [columns[role] for role in roles]
    dates = read_dates(table, pair, dayfirst)
    found = moments(table, pair, dates, timezone)
    unreadable = {}
    for role, times, clock in zip(roles, found, dates.clock, strict=True):
        bad = times.isna() & ~is_open(clock)
        bad[bad] = [text.casefold() not in NO_VALUE for text in table.columns[columns[role]][bad]]
        unreadable[f"unreadable {role}"] = bad
    return dict(zip(roles, found, strict=True)), unreadable


def _text(cells: np.ndarray) -> pd.Series:
    return pd.Series(np.where(cells == "", np.nan, cells), dtype="str")


def _prisons(table: Table, column: int) -> pd.Series:
    """The prisons, each in its commonest spelling."""
    codes, texts = pd.factorize(table.columns[column], sort=True)
    spellings = np.array([tidy(text) for text in texts], object)
    usual: dict[str, str] = {}
    for spelling in spellings[np.argsort(-np.bincount(codes), kind="stable")]:
        usual.setdefault(spelling.casefold(), spelling)
    names = np.array([usual[spelling.casefold()] for spelling in spellings], object)
    if len(changed := np.flatnonzero(names != spellings)):
        pairs = ", ".join(f"{spellings[at]!r} as {names[at]!r}" for at in changed[:5])
        warnings.warn(f"{table.file}: letter case is ignored, so read {pairs}", stacklevel=3)
    return _text(names[codes])


def _sifted(
    stays: pd.DataFrame, faults: dict[str, np.ndarray], table: Table, columns: dict[str, int]
) -> SiftedStays:
    reasons = np.full(len(stays), "", object)
    for reason, positions in faults.items():
        reasons[positions] = reason
    bad = reasons != ""
    cells = {role: table.columns[column][bad] for role, column in columns.items()}
    sifted = SiftedStays(stays[~bad].reset_index(drop=True))
    sifted.set_aside = pd.DataFrame({"row": table.rows[bad], "reason": reasons[bad]} | cells)
    if faults:
        warnings.warn(
            f"{table.file}: set aside {bad.sum():,} of {len(bad):,} rows, which the result's "
            f".set_aside lists: {summary(faults, table.rows)}",
            ReliabilityWarning,
            stacklevel=3,
        )
    return sifted
