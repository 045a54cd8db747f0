"""Records as they stood on a day, and the admissions and releases that led up to it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from prisonq._records.estimation import are_counts
from prisonq._records.merged import MergedStays, checked_times, merged_stays
from prisonq._records.observed import EstimatedNetwork
from prisonq._records.survival import hazards
from prisonq._records.totals import from_counts

BINS = 24  # of time served
QUIET = 0.1  # of the usual rate of exits: below it, the records have not yet begun


class History(NamedTuple):
    """A row a day, with NaN where unknown. `period` is the days to take together."""

    admissions: pd.DataFrame  # a column a group
    heads: pd.Series  # inside at the end of the day
    growth: np.ndarray  # of that head count
    expected: np.ndarray  # releases, had those inside left at the rates of the last year
    period: int


def covered(records: Any, start: Any, end: Any) -> tuple[pd.Timestamp, pd.Timestamp, int]:
    """The first and last day that the records cover in full, and the days in a period."""
    if are_counts(records):
        counts = from_counts(records, start, end)[0]
        dates = counts.population.dropna().index
        gaps = [rows.diff().median().days for rows in (dates, counts.admissions.index)]
        return dates[0], dates[-1], max(7, *gaps)
    stays = merged_stays(records, start, end)
    exits, first = np.sort(stays.exit[stays.in_window(stays.exit)]).astype(int), 0
    if start is None and len(exits):
        # An export reaches back to the oldest entry, but holds only those who left much later.
        usual = 0.8 * len(exits) / (np.ptp(np.quantile(exits, [0.1, 0.9])) + 1)
        first = int(np.append(0, QUIET * usual - np.bincount(exits)).cumsum().argmax())
    return stays.days[first], stays.days[-1], 7


def known_on(day: pd.Timestamp, stays: pd.DataFrame) -> pd.DataFrame:
    """The stays as they would have been exported at the end of that day."""
    known = {}
    for name in stays.columns.intersection(["entry", "exit", "ready"]):
        times = checked_times(stays[name])
        known[name] = times.where(times.dt.tz_localize(None) < day + pd.Timedelta(days=1))
    return stays.assign(**known)[known["entry"].notna().to_numpy()]


def of_counts(
    counts: EstimatedNetwork, days: pd.DatetimeIndex, term: float, period: int
) -> History:
    """A row's admissions are spread over the days up to its date."""
    rows, heads = counts.admissions, counts.population.iloc[:, 0].reindex(days)
    length = rows.index.to_series().diff().dt.days.bfill()
    admissions = rows.div(length, axis=0).reindex(days, method="bfill")
    level = heads.interpolate().to_numpy()
    growth = np.diff(level, prepend=level[0])
    return History(admissions, heads, growth, np.maximum(level - growth / 2, 0.5) / term, period)


def of_stays(stays: MergedStays, days: pd.DatetimeIndex) -> History:
    """Each admission is followed to its release, whatever the transfers between."""
    began, ended = stays.journeys()
    group, opens = stays.group[stays.admitted], len(stays.days) - len(days)
    midnights = np.append(np.arange(opens, 0), stays.midnights)

    def daily(times: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """By day, after a first item for all earlier times."""
        return np.bincount(midnights.searchsorted(times, "right"), weights, len(days) + 2)[:-1]

    longest = (np.minimum(ended, midnights[-1]) - began).max() + 1
    edges = np.append(0, np.geomspace(1 if stays.dated else longest / 1e4, longest, BINS))
    edges = np.unique(edges.round() if stays.dated else edges)
    rates = np.zeros((len(stays.groups), len(edges)))
    for g in np.unique(group):
        exposure = stays.exposure_of(began[group == g], ended[group == g], *stays.watched)
        exits, at_risk = hazards(exposure, edges)
        usual_stay = (at_risk.sum() + 1) / (exits.sum() + 1)
        rates[g] = (exits + 0.1) / (at_risk + 0.1 * usual_stay)  # no bin is left without a rate

    # A person's rate steps at each edge that he passes, and the days after a step add it up.
    gone, expected = np.minimum(ended + stays.dated, midnights[-1]), np.zeros(len(midnights))
    for edge, steps in zip(edges, np.diff(rates, prepend=0).T, strict=True):
        (passes,) = np.nonzero(began + edge < gone)
        for times, sign in ((began[passes] + edge, 1), (gone[passes], -1)):
            step = sign * steps[group[passes]]
            expected += (
                midnights * daily(times, step).cumsum() - daily(times, step * times).cumsum()
            )

    admissions = {name: daily(began[group == g])[1:] for g, name in enumerate(stays.groups)}
    growth = daily(began) - daily(ended)
    heads = pd.Series(growth.cumsum()[1:], days)
    return History(
        pd.DataFrame(admissions, days), heads, growth[1:], np.diff(expected).clip(1e-9), 7
    )
