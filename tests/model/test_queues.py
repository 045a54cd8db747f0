import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import prisonq as pq


def test_mmcn_matches_octave():
    queue = pq.mmcn(40, 30, servers=3, places=4)
    assert queue[["empty", "sojourn"]].tolist() == approx([0.255037, 0.036517], abs=5e-7)
    queue = pq.mmcn(3, 2, servers=2, places=3)
    # The published values cut these off at 0.179334 and 0.085113.
    assert queue[["empty", "loss"]].tolist() == approx([512 / 2855, 243 / 2855], rel=1e-12)
    assert queue.present == approx(2.00595, abs=5e-6)


@pytest.mark.parametrize(
    ("servers", "load", "loss"),
    [
        (2, 5 / 7, 0.1295337),
        (200, 180, 0.0103249952),
        (5044, 5044, 0.01115076948),
        (0, 3, 1),
        (3, 0, 0),
    ],
)
def test_erlang_b(servers, load, loss):
    assert pq.erlang_b(servers, load) == approx(loss, rel=3e-7)


def test_a_million_servers_do_not_overflow():
    assert pq.erlang_b(1e6, 1e6) == approx(1 / (math.sqrt(math.pi * 1e6 / 2) + 2 / 3), rel=1e-6)
    assert pq.mmcn(2e6, 1, 1e6, 1e6)[["loss", "line"]].tolist() == approx([0.5, 1e6 - 1])


def test_fractional_servers_are_interpolated():
    below, above = (pq.two_stream_queue(1, 2, 1, servers, 3) for servers in (2, 3))
    assert np.allclose(pq.two_stream_queue(1, 2, 1, 2.25, 3), 0.75 * below + 0.25 * above)


def test_unlimited_places_and_servers():
    assert pq.mmcn(0.8, 1, 1, math.inf)[["present", "wait"]].tolist() == approx([4, 4])
    assert pq.mmcn(2, 1 / 3, math.inf, 0)[["present", "loss"]].tolist() == approx([6, 0])
    with pytest.raises(pq.NoSteadyStateError):
        pq.mmcn(1, 1, 1, math.inf)


@given(st.floats(0.1, 9), st.floats(0.1, 9), st.integers(1, 6), st.integers(0, 6))
def test_two_streams_against_the_balance_equations(outside, internal, servers, places):
    present = np.arange(servers + places + 1)
    births = internal + outside * (present[:-1] < servers)
    chances = np.cumprod([1, *births / np.minimum(present[1:], servers) / 2])
    chances /= chances.sum()
    line, busy = chances @ (present - servers).clip(0), chances @ present.clip(max=servers)
    expected = {
        "present": line + busy,
        "line": line,
        "sojourn": (line + busy) / (2 * busy),
        "wait": line / (internal * (1 - chances[-1])),
        "loss": chances[servers:].sum(),
        "internal_loss": chances[-1],
        "utilisation": busy / servers,
        "throughput": 2 * busy,
        "empty": chances[0],
    }
    assert pq.two_stream_queue(outside, internal, 2, servers, places).to_dict() == approx(expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((-1, 1, 1, 1), "arrival_rate"),
        ((1, 0, 1, 1), "service_rate"),
        ((1, 1, math.nan, 1), "servers"),
        ((1, 1, 1e9, 1), "servers.*10,000,000"),
        ((1, 1, 1, -1), "places"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        pq.mmcn(*arguments)
