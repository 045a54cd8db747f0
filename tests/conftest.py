import signal

import matplotlib
import pytest
from hypothesis import settings

import prisonq as pq

matplotlib.use("Agg")
# A background job starts with SIGINT ignored, which the tests of Ctrl-C would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def dutch():
    return pq.netherlands_1995()
