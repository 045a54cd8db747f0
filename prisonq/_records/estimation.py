"""From stays to a network: the observed inflow, mean stays and routing, with standard errors."""

import datetime
import math
import warnings
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from prisonq._model.network import Network
from prisonq._model.validation import MAX_PRISONS
from prisonq._records.histories import NEVER, Histories, check_stays, microseconds, summary
from prisonq._support.checks import ReliabilityWarning, number, shown

Day: TypeAlias = str | datetime.date | np.datetime64

DAY = 86_400 * 10**6  # microseconds
RELEASED = -1
FEW_EVENTS = 30  # a count of 30 has a relative error of about 18%
FEW_DAYS = 28
BATCHES = 26
MAX_PRISON_DAYS = 5 * 10**7


class EstimatedNetwork(Network):
    """A network with unlimited cells, and what the stays that it came from show."""

    _frames: dict[str, pd.DataFrame]

    @property
    def standard_errors(self) -> pd.DataFrame:
        """The standard errors of `inflow` and `term`, a row a prison."""
        return self._frames["standard_errors"].copy()

    @property
    def routing_errors(self) -> pd.DataFrame:
        """The standard errors of `routing`, in its shape."""
        return self._frames["routing_errors"].copy()

    @property
    def evidence(self) -> pd.DataFrame:
        """The window's `admissions`, `entries`, `exits` and `person_days`, a row a prison."""
        return self._frames["evidence"].copy()

    @property
    def admissions(self) -> pd.DataFrame:
        """Admissions from outside: a row a day, a column a prison."""
        return self._frames["admissions"].copy()

    @property
    def population(self) -> pd.DataFrame:
        """The head count at the end of each day: a row a day, a column a prison."""
        return self._frames["population"].copy()

    @property
    def lengths(self) -> pd.DataFrame:
        """The `prison` and `days` of the stays that began in the window, `censored` at its end."""
        return self._frames["lengths"].copy()

    def _caption(self) -> str:
        days = self._frames["admissions"].index
        return f"{super()._caption()}. Estimated from {days[0].date()} to {days[-1].date()}"

    def _shown_table(self) -> pd.DataFrame:
        table = super()._shown_table()
        for column, errors in self.standard_errors.items():
            table.insert(table.columns.get_loc(column) + 1, f"{column} s.e.", errors)
        return table


def estimate(
    stays: pd.DataFrame, start: Day | None = None, end: Day | None = None, gap: float = 1.0
) -> EstimatedNetwork:
    """The network that these stays show, with unlimited cells and the mean stay as `term`.

    The mean stay is person-days in the window over exits in it, which allows for stays cut off at
    either end. Prisons are sorted by name, or keep the order of a categorical column. The result
    also has `standard_errors`, `routing_errors`, `evidence`, `admissions`, `population` and
    `lengths`. Thin data give a ReliabilityWarning.

    Args:
        stays: the columns person, prison, entry and exit (NaT while still inside).
        start: the window's first day; by default that of the first entry.
        end: its last day, included; by default that of the last entry or exit.
        gap: a person's next row is a transfer if it starts at most this many days after the last
            exit, and else a new admission. Such rows in one prison are one stay.

    >>> entry = pd.date_range("2024-01-01", periods=400, freq="12h")
    >>> exit = entry + pd.Timedelta(days=3)
    >>> stays = pd.DataFrame({"person": range(400), "prison": "A", "entry": entry, "exit": exit})
    >>> net = estimate(stays, start="2024-02-01", end="2024-05-31")
    >>> net.inflow.to_dict(), net.term.to_dict()
    ({'A': 2.0}, {'A': 3.0})
    """
    longest_gap = round(min(number(gap, "gap") * DAY, NEVER // 2))
    rows, prisons, zone = _checked_stays(stays)
    days, midnights = _window(rows, start, end, zone, len(prisons))
    rows, admitted, destination = _merged(rows, longest_gap)
    opens, closes = midnights[0], midnights[-1]
    entered = (rows.entry >= opens) & (rows.entry < closes)
    left = (rows.exit >= opens) & (rows.exit < closes)
    inside = (rows.exit.clip(opens, closes) - rows.entry.clip(opens, closes)) / DAY

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(rows.prison, values, len(prisons))

    def daily(times: np.ndarray, mask: np.ndarray) -> pd.DataFrame:
        day = np.searchsorted(midnights, times[mask], side="right") - 1
        counts = _cross_count(day, rows.prison[mask], len(days), len(prisons))
        return pd.DataFrame(counts, days, prisons)

    admissions = daily(rows.entry, entered & admitted)
    entries, exits = daily(rows.entry, entered), daily(rows.exit, left)
    at_start = total((rows.entry < opens) & (rows.exit >= opens)).astype(int)
    moved = left & (destination != RELEASED)
    moves = _cross_count(rows.prison[moved], destination[moved], len(prisons), len(prisons))
    counts = {"admissions": admissions.sum(), "entries": entries.sum(), "exits": exits.sum()}
    evidence = pd.DataFrame(counts | {"person_days": total(inside)})
    seen = evidence.any(axis=1).to_numpy() | moves.any(axis=0)
    window = f"from {days[0].date()} to {days[-1].date()}"
    _require_evidence(evidence[seen], window)

    exit_count = evidence["exits"].clip(lower=1)  # only prisons that are left out have none
    term = evidence["person_days"] / exit_count
    # The delta method for a ratio of sums over stays: it assumes no distribution of stays.
    residuals = inside - term.to_numpy()[rows.prison] * left
    term_error = (np.sqrt(total(residuals**2)) / exit_count).where(exit_count > 1)
    errors = pd.DataFrame({"inflow": _error_of_mean(admissions), "term": term_error})
    routing = pd.DataFrame(moves, prisons, prisons.rename(None)).div(exit_count, axis=0)
    routing_errors = np.sqrt((routing * (1 - routing)).div(exit_count, axis=0))
    try:
        net = EstimatedNetwork(
            cells=pd.Series(math.inf, prisons[seen]),
            inflow=admissions.mean()[seen],
            term=term[seen],
            routing=routing.loc[seen, seen],
        )
    except ValueError as error:
        raise ValueError(f"the stays {window} give no network: {error}") from None
    lengths = {"prison": prisons[rows.prison[entered]], "days": inside[entered]}
    net.__dict__["_frames"] = {
        "standard_errors": errors[seen],
        "routing_errors": routing_errors.loc[seen, seen],
        "evidence": evidence[seen],
        "admissions": admissions.loc[:, seen],
        "population": ((entries - exits).cumsum() + at_start).loc[:, seen],
        "lengths": pd.DataFrame(lengths | {"censored": ~left[entered]}),
    }
    if doubts := _doubts(evidence, seen, entries.sum(axis=1), exits.sum(axis=1)):
        message = f"the stays {window} are thin evidence: {'; '.join(doubts)}"
        warnings.warn(message, ReliabilityWarning, stacklevel=2)
    return net


def _checked_stays(stays: Any) -> tuple[Histories, pd.Index, datetime.tzinfo | None]:
    """The rows in order, the prisons that their codes stand for, and their time zone."""
    if not isinstance(stays, pd.DataFrame):
        raise ValueError(f"stays must be a DataFrame from read_stays, not a {type(stays).__name__}")
    for column in ("person", "prison", "entry", "exit"):
        if list(stays.columns).count(column) != 1:
            raise ValueError(f"stays must have one column {column!r}; it has {list(stays.columns)}")
    if stays.empty:
        raise ValueError("stays has no rows to estimate from")
    times = {column: _checked_times(stays[column]) for column in ("entry", "exit")}
    if len({column.dt.tz is None for column in times.values() if column.notna().any()}) > 1:
        raise ValueError("entry and exit must both have a time zone, or neither")
    rows, faults = check_stays(stays[["person", "prison"]].assign(**times), {})
    if faults:
        raise ValueError(f"stays has bad rows, by index: {summary(faults, stays.index.to_numpy())}")
    names = stays["prison"].drop_duplicates().tolist()  # in the order of their codes
    if len(names) > MAX_PRISONS:
        raise ValueError(f"stays must name at most {MAX_PRISONS:,} prisons, not {len(names):,}")
    if isinstance(stays["prison"].dtype, pd.CategoricalDtype):
        order = [name for name in stays["prison"].cat.categories if name in names]
    else:
        order = sorted(names, key=lambda name: (type(name).__name__, name))
    prisons = pd.Index(order, name="prison")
    rows = rows._replace(prison=prisons.get_indexer(names)[rows.prison])
    return rows, prisons, times["entry"].dt.tz


def _checked_times(column: pd.Series) -> pd.Series:
    if pd.api.types.is_datetime64_any_dtype(column):
        return column
    kind = pd.api.types.infer_dtype(column.dropna())
    if kind in ("date", "datetime", "string") or column.isna().all():
        try:
            return pd.to_datetime(column, format="ISO8601")
        except ValueError:
            pass
    raise ValueError(
        f"column {column.name!r} must hold datetimes or ISO dates, not {kind} values such as "
        f"{shown(column.dropna().iloc[0])}; read_stays reads other spellings from a file"
    )


def _window(
    rows: Histories, start: Any, end: Any, zone: datetime.tzinfo | None, prisons: int
) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """The window's days, and the midnights around them."""
    recorded = np.array([rows.entry.min(), rows.exit.max(where=rows.exit < NEVER, initial=-NEVER)])
    recorded[1] = max(recorded[1], rows.entry.max())
    span = pd.DatetimeIndex(recorded.view("M8[us]"), tz="UTC").tz_convert(zone).date
    first = span[0] if start is None else _checked_day(start, "start")
    last = span[1] if end is None else _checked_day(end, "end")
    if first > last or first > span[1] or last < span[0]:
        raise ValueError(
            f"the window from start {first} to end {last} must run forward and meet the records, "
            f"which run from {span[0]} to {span[1]}"
        )
    if (last - first).days * prisons > MAX_PRISON_DAYS or last.year == datetime.MAXYEAR:
        raise ValueError(f"the window from {first} to {last} is too long: set start and end")
    edges = pd.date_range(first, last + datetime.timedelta(1), name="date", unit="us")
    earlier = np.ones(len(edges), bool)  # where the clocks go back at midnight
    local = edges.tz_localize(zone, ambiguous=earlier, nonexistent="shift_forward")
    return edges[:-1], microseconds(local)


def _checked_day(day: Any, what: str) -> datetime.date:
    try:
        return datetime.datetime.fromisoformat(str(day)).date()
    except ValueError:
        raise ValueError(f"{what} must be a day such as '2024-12-31', not {shown(day)}") from None


def _merged(rows: Histories, longest_gap: int) -> tuple[Histories, np.ndarray, np.ndarray]:
    """Whole stays, whether each began from outside, and the prison that each led to."""
    follows = (rows.person[1:] == rows.person[:-1]) & (
        rows.entry[1:] - rows.exit[:-1] <= longest_gap
    )
    continues = follows & (rows.prison[1:] == rows.prison[:-1])
    first, last = np.append(True, ~continues), np.append(~continues, True)
    destination = np.append(np.where(follows, rows.prison[1:], RELEASED), RELEASED)
    admitted = np.append(True, ~follows)
    return rows.only(first)._replace(exit=rows.exit[last]), admitted[first], destination[last]


def _cross_count(row: np.ndarray, column: np.ndarray, height: int, width: int) -> np.ndarray:
    return np.bincount(row * width + column, minlength=height * width).reshape(height, width)


def _error_of_mean(daily: pd.DataFrame) -> pd.Series:
    """By batch means. Whole weeks cancel the weekday pattern and keep runs of busy days."""
    days = len(daily)
    length = 1 if days < FEW_DAYS else 7 * max(1, days // (7 * BATCHES))
    used = days - days % length
    sums = daily.iloc[:used].groupby(np.arange(used) // length).sum()
    return np.sqrt(sums.var() / length / days)


def _require_evidence(evidence: pd.DataFrame, window: str) -> None:
    if evidence.empty:
        raise ValueError(f"nobody was inside {window}: choose another start and end")
    for column, lack, remedy in (
        ("exits", "nobody left", "widen the window"),
        ("person_days", "no time was spent in", "give times of day"),
    ):
        if names := evidence.index[evidence[column] == 0].tolist():
            raise ValueError(
                f"{lack} {', '.join(map(repr, names))} {window}, so there is no mean stay: "
                f"{remedy}, or merge or drop those rows"
            )


def _doubts(
    evidence: pd.DataFrame, seen: np.ndarray, entries: pd.Series, exits: pd.Series
) -> list[str]:
    doubts = [f"{name!r} had nobody and is left out" for name in evidence.index[~seen].tolist()]
    for column in ("exits", "admissions"):
        few = evidence[column][evidence[column].between(1, FEW_EVENTS - 1)]
        if len(few):
            listed = ", ".join(f"{name!r} ({count})" for name, count in few.items())
            doubts.append(f"fewer than {FEW_EVENTS} {column} at {listed}")
    if not evidence["admissions"].any():
        doubts.append("nobody was admitted")
    if len(exits) < FEW_DAYS:
        doubts.append(f"the window has fewer than {FEW_DAYS} days")
    # An export holds old entries only of those who were still inside, and may hold planned exits.
    for events, nobody in (
        (exits, "left in the first"),
        (entries.iloc[::-1], "entered in the last"),
    ):
        quiet = int(np.argmax(events.to_numpy() > 0))
        share = quiet / len(events)
        if quiet > 7 and share > 0.1 and (1 - share) ** events.sum() < 1e-6:
            doubts.append(
                f"nobody {nobody} {quiet:,} days, so set start and end to the period that the "
                "records cover in full"
            )
    return doubts
