"""What a simulation returns: estimates with intervals, and on request a log."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from prisonq._model.network import Network, arrays_of
from prisonq._model.results import Result, Totals, as_table, ratio
from prisonq._simulation import kernel
from prisonq._support.display import readable


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """A simulated `table`, with the 95% `half_width` of each value in the same shape.

    `days` and `warmup` are those of each of the `replications`. With `log=True`, `log` holds the
    stays as `read_stays` returns them, and `events` everything that happened, by `day`.

    >>> import prisonq as pq
    >>> run = pq.simulate(pq.Network({"A": 1}, {"A": 1}, {"A": 1}))
    >>> bool(abs(run.table.loss["A"] - 0.5) < 2 * run.half_width.loss["A"])
    True
    """

    half_width: pd.DataFrame
    days: float
    warmup: float
    replications: int
    log: pd.DataFrame | None
    events: pd.DataFrame | None
    _errors: np.ndarray  # by [sample, prison, measure]; they add, so sums get intervals too

    def _caption(self) -> str:
        samples = f"{len(self._errors)} {'batches' if self.replications == 1 else 'replications'}"
        return (
            f"Simulated for {self.days:,.8g} days after a warm-up of {self.warmup:,.8g}; "
            f"95% intervals from {samples}"
        )

    def _shown_table(self) -> pd.DataFrame:
        return with_intervals(self.table, self.half_width).T


def with_intervals(table: pd.DataFrame, half_width: pd.DataFrame) -> pd.DataFrame:
    """Each value as text, with its half-width unless that is too small to show."""

    def text(value: float, width: float) -> str:
        shown = readable(value)
        decimals = 4 if shown == "0" else len(shown.partition(".")[2])
        return f"{shown} ± {width:,.{decimals}f}" if round(width, decimals) else shown

    texts = np.vectorize(text, otypes=[object])(table.to_numpy(), half_width.to_numpy())
    return pd.DataFrame(texts, table.index, table.columns)


def half_widths(errors: np.ndarray) -> np.ndarray:
    """Student's 95% half-widths of a mean over the first axis."""
    from scipy.special import stdtrit

    return stdtrit(len(errors) - 1, 0.975) * errors.std(axis=0, ddof=1) / np.sqrt(len(errors))


def summarise(
    net: Network,
    rows: np.ndarray,
    warmup: float,
    log: tuple[pd.DataFrame | None, pd.DataFrame | None],
) -> Simulation:
    """From totals by [replication, batch, total, prison].

    Each measure is a ratio of sums. Its interval comes from the delta method, which stays sound
    when batches differ in length or some of them see no visit.
    """
    samples = rows[0] if len(rows) == 1 else rows.sum(axis=1)
    over, under = Totals(*samples.swapaxes(0, 1)[: kernel.DAYS + 1]).fractions(arrays_of(net).cells)
    values = ratio(over.sum(axis=0), under.sum(axis=0))
    errors = ratio(over - values * under, under.mean(axis=0))
    days = float(f"{rows[0, :, kernel.DAYS, 0].sum():.12g}")
    table = as_table(values, net)
    widths = pd.DataFrame(half_widths(errors), table.index.copy(), table.columns.copy())
    return Simulation(net, table, widths, days, warmup, len(rows), *log, errors)


def read_log(
    records: np.ndarray, net: Network, start: pd.Timestamp
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stays that reach past day 0, and the events of the people who made them or came later."""
    records = records[np.isin(records["person"], _still_to_go(records))]
    people = np.unique(records["person"], return_inverse=True)[1] + 1
    names = net.prisons.take(records["prison"])
    happened = pd.Categorical.from_codes(records["event"], kernel.EVENTS)
    events = pd.DataFrame(
        {"day": records["day"], "person": people, "event": happened, "prison": names}
    )
    moves = events[events.event.isin(["enters", "released from"])]
    moves = moves.sort_values("person", kind="stable")
    moves["until"] = moves.groupby("person").day.shift(-1)
    stays = moves[(moves.event == "enters") & ~(moves.until < 0)].reset_index(drop=True)

    def dates(days: pd.Series) -> pd.Series:
        return start + (days * 86_400e6).round().to_numpy().astype("timedelta64[us]")

    return stays[["person", "prison"]].assign(
        entry=dates(stays.day), exit=dates(stays.until)
    ), events


def _still_to_go(records: np.ndarray) -> np.ndarray:
    gone = (records["event"] >= kernel.RELEASED) & (records["day"] < 0)
    return np.setdiff1d(records["person"], records["person"][gone])
