"""Tests and fits for a network's inputs: counts of arrivals, and lengths of stay."""

from prisonq.fitting._counts import fit_counts
from prisonq.fitting._daily import dispersion, weekdays
from prisonq.fitting._hours import hours
from prisonq.fitting._stationarity import stationarity
from prisonq.fitting._stays import fit_stays

__all__ = ["dispersion", "fit_counts", "fit_stays", "hours", "stationarity", "weekdays"]
