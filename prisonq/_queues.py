"""Formulas for one queue on its own (sections 5.2 and 5.3 of the paper)."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from prisonq._support.checks import NoSteadyStateError, number

MAX_STATES = 10**7


class Queue(NamedTuple):
    """The measures of one queue; `two_stream_queue` explains them."""

    present: float
    line: float
    sojourn: float
    wait: float
    loss: float
    internal_loss: float
    utilisation: float
    throughput: float
    empty: float


def erlang_b(servers: float, load: float) -> float:
    """The share of arrivals lost when there is no waiting room.

    `load` is the arrival rate times the mean service time. Between whole numbers of servers the
    answer is interpolated linearly.

    >>> round(erlang_b(200, 180), 6)
    0.010325
    """
    load = number(load, "load")
    return isolated_queue(load, 0.0, 1.0, _size(servers, "servers"), 0).loss


def mmcn(arrival_rate: float, service_rate: float, servers: float, places: float) -> pd.Series:
    """The M/M/c/N queue, with N waiting `places` besides the servers.

    The measures are those of `two_stream_queue`, with the one `loss` of finding every place taken.

    >>> mmcn(3, 2, servers=2, places=3)[["present", "loss"]].round(4).to_dict()
    {'present': 2.006, 'loss': 0.0851}
    """
    rate = number(arrival_rate, "arrival_rate")
    queue = two_stream_queue(0, rate, service_rate, servers, places)
    return queue.drop("loss").rename({"internal_loss": "loss"})


def two_stream_queue(
    outside_rate: float, internal_rate: float, service_rate: float, servers: float, places: float
) -> pd.Series:
    """The paper's queue: outside arrivals need a free server, while internal ones may wait.

    `servers` and `places` may be fractional (the measures are interpolated linearly) or `math.inf`.

    Returns:
        `present` and `line`, the mean numbers in the system and waiting (the paper's L and Q);
        `sojourn`, the mean time in the system of all who are let in (S); `wait`, the mean wait of
        an internal arrival who is let in (W); `loss` and `internal_loss` (B_X and B_I);
        `utilisation` (U); `throughput`; and `empty`, the chance that nobody is there.

    >>> two_stream_queue(1, 1, 1, servers=1, places=1)[["loss", "internal_loss"]].round(9).to_dict()
    {'loss': 0.8, 'internal_loss': 0.4}
    """
    outside, internal = number(outside_rate, "outside_rate"), number(internal_rate, "internal_rate")
    service_time = 1 / number(service_rate, "service_rate", above=True)
    servers = _size(number(servers, "servers", above=True, unlimited=True), "servers")
    queue = isolated_queue(outside, internal, service_time, servers, _size(places, "places"))
    if queue.line == math.inf:
        raise NoSteadyStateError(
            f"a load of {internal * service_time:g} is too much for {servers:g} servers with "
            "unlimited places: there is no steady state"
        )
    return pd.Series(queue._asdict())


def isolated_queue(
    outside: float, internal: float, service_time: float, servers: float, places: float
) -> Queue:
    """`two_stream_queue` without its checks. With no steady state the line is infinite."""
    if servers == math.inf:
        rate = outside + internal
        load = rate * service_time
        return Queue(load, 0, service_time, 0, 0, 0, 0, rate, math.exp(-load))
    if 0 < servers < 1 and internal * places > 0:
        # Nobody's wait for no servers can be interpolated, so part of a server is a slow one.
        servers, service_time = 1, service_time / servers
    corners = [
        (weight * part, _whole_queue(outside, internal, service_time, count, room))
        for count, weight in _neighbours(servers)
        for room, part in _neighbours(places)
    ]
    return Queue(*sum(weight * np.array(queue) for weight, queue in corners).tolist())  # type: ignore[union-attr]


def _size(value: float, what: str) -> float:
    return value if value == math.inf else number(value, f"{what}, unless math.inf,", 0, MAX_STATES)


def _neighbours(size: float) -> list[tuple[float, float]]:
    """The whole numbers around `size`, with their weights in a linear interpolation."""
    part = 0 if size == math.inf else size % 1
    return [(size - part, 1 - part), (size - part + 1, part)] if part else [(size, 1)]


def _whole_queue(
    outside: float, internal: float, service_time: float, servers: float, places: float
) -> Queue:
    load = (outside + internal) * service_time
    if servers == 0:
        return Queue(0, 0, 0, 0, 1, 1, 1, 0, 1)
    if load == 0:
        return Queue(0, 0, service_time, 0, 0, 0, 0, 0, 1)
    step = internal * service_time / servers
    if places == math.inf and step >= 1:
        return Queue(math.inf, math.inf, math.inf, math.inf, 1, 0, 1, servers / service_time, 0)

    # Logarithms of the birth-death weights, relative to the state with every server just taken.
    below = np.cumsum(np.log(np.arange(servers, 0, -1)) - math.log(load))
    if step == 0 or places == math.inf:
        # The states with every server taken form a geometric series, and count as one here.
        full, lengths = np.array([-math.log1p(-step)]), np.array([step / (1 - step)])
    else:
        lengths = np.arange(places + 1)
        full = lengths * math.log(step)
    peak = max(below.max(), full.max())
    below, full = np.exp(below - peak), np.exp(full - peak)
    total = below.sum() + full.sum()
    below, full = below / total, full / total

    free, loss, line = below.sum(), full.sum(), (lengths * full).sum()
    overflows = places == 0 or (step > 0 and places < math.inf)
    let_in = free + full[:-1].sum() if overflows else 1.0
    throughput = outside * free + internal * let_in
    busy = min(throughput * service_time, servers)
    return Queue(
        present=busy + line,
        line=line,
        sojourn=(busy + line) / throughput,
        wait=line / (internal * let_in) if internal else 0.0,
        loss=loss,
        internal_loss=full[-1] if overflows else 0.0,
        utilisation=busy / servers,
        throughput=throughput,
        empty=below[-1],
    )
