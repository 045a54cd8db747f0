"""Reading networks, daily counts and stays from files as people save them."""

from prisonq._files._counts import read_counts
from prisonq._files._networks import read_network
from prisonq._files._stays import read_stays

__all__ = ["read_counts", "read_network", "read_stays"]
