"""Synthetic stand-ins for records that are not public. None of this is real data."""

from prisonq.paper._drifting import drifting_records
from prisonq.paper._synthetic import arrivals, daily_inflow, records, stays

__all__ = ["arrivals", "daily_inflow", "drifting_records", "records", "stays"]
