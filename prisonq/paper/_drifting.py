"""Synthetic records whose inflow and stays drift. They owe nothing to the simulator."""

import numpy as np
import pandas as pd

from prisonq._simulation.inputs import checked_seed
from prisonq._support.checks import number
from prisonq.paper._synthetic import WEEKDAYS


def drifting_records(seed: int | None = 0, drift: float = 0.1, season: float = 0.1) -> pd.DataFrame:
    """Synthetic stays of everyone present from 2021 to 2024, with dates, in prisons with room.

    About 15 a day enter remand for a lognormal 35 days, and 30% go on to 150 days in a closed
    prison. The logarithm of inflow is a random walk that strays by `drift` in a year and climbs by
    half as much, plus a yearly wave of height `season`. That of new stays strays half as far.

    >>> sorted(drifting_records().prison.unique())
    ['closed', 'remand']
    """
    drift, season = number(drift, "drift", high=0.5), number(season, "season", high=1)
    rng, days = np.random.default_rng(checked_seed(seed)), np.arange(-1827, 1461)
    years, first = days / 365.25, pd.Timestamp("2021-01-01")
    walks = (rng.normal(0, drift / 365.25**0.5, (2, len(days))) * (days >= 0)).cumsum(axis=1)
    level = walks[0] + drift / 2 * years.clip(0) + season * np.sin(2 * np.pi * years)
    week = np.array(WEEKDAYS)[(days + first.day_of_week) % 7]
    day = np.repeat(np.arange(len(days)), rng.poisson(15 * week * np.exp(level)))
    lengths = [[35], [150]] * np.exp(walks[1, day] / 2) * rng.lognormal(-0.72, 1.2, (2, len(day)))
    entry, moved, left = np.cumsum([days[day] + rng.random(len(day)), *lengths], axis=0) // 1
    remand = pd.DataFrame({"prison": "remand", "entry": entry, "exit": moved})
    closed = pd.DataFrame({"prison": "closed", "entry": moved, "exit": left})
    stays = pd.concat([remand, closed[rng.random(len(day)) < 0.3]]).reset_index(names="person")
    stays = stays[(stays.exit >= 0) & (stays.entry <= days[-1])]
    times = stays[["entry", "exit"]].where(lambda times: times <= days[-1])
    dates = {name: first + pd.to_timedelta(column, "D") for name, column in times.items()}
    return stays.assign(**dates).sort_values("person", kind="stable", ignore_index=True)
