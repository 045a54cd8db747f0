"""The equations of the refined method, compiled. docs/solvers.md derives them.

Each prison is a birth-death chain with four unknowns. `_isolate` solves one chain, and `_couple`
says how far the chains are from agreeing with one another.
"""

import math
from typing import NamedTuple

import numpy as np

from prisonq._support.jit import compiled

# The unknowns, all logarithms. A fifth is there only if people can skip from a place.
PRESSURE, HOLD, SOURCES, SPREAD, SKIPPERS = range(5)
# The columns of a chain. FULL is of cells and places, and LINE counts those who have no place.
# FREE is summed apart, since 1 - FULL cancels in a saturated prison.
FULL, FREE, OCCUPIED, LINE, QUEUE, OUTSIDE, JOINING, LEAVING = range(8)
LINE_VARIANCE, SMOOTHNESS, RELAXATION, COLUMNS = range(8, 12)
NEGLIGIBLE = 1e-14  # of the weight of the likeliest state
MOST_SOURCES = 1e10  # stands in for the unlimited cells of a feeder
LEAST_FEEDBACK = 0.05  # what a blocked cell costs a feeder with room to spare, against a full one
LARGEST_PRESSURE = math.log(1e11)
SHARPEST = 200
NUDGE = 1e-6

# Nothing here allocates, and leaving out reference counts halves the time to compile.
kernel = compiled(_nrt=False)
helper = compiled(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


class System(NamedTuple):
    cells: np.ndarray  # may be fractional
    inflow: np.ndarray
    term: np.ndarray
    routing: np.ndarray
    credit: np.ndarray
    places: np.ndarray
    fed: np.ndarray  # whether another prison sends people here, or it has a waiting list
    cycles: np.ndarray  # a row each: its length, then its prisons with the first repeated
    # Working space
    chains: np.ndarray  # by [prison, FULL ... RELAXATION]
    due: np.ndarray  # how often someone who takes a cell at i falls due at j before leaving it
    waiting: np.ndarray  # mean people by [held, due]
    scratch: np.ndarray


@kernel
def residuals(system: System, unknowns: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(unknowns)):
        if not unknowns[j, PRESSURE] < LARGEST_PRESSURE:  # too far out to sum, or NaN
            out[j, PRESSURE] = math.nan
            return
        _isolate(system, j, unknowns[j])
    _couple(system, unknowns, out)


@kernel
def nudged_residuals(system: System, unknowns: np.ndarray, out: np.ndarray) -> None:
    """The residuals after a nudge to each unknown, by [prison, unknown]. Follows `residuals`.

    A nudge changes one chain alone, which makes a Jacobian far cheaper than it looks.
    """
    for j in range(len(unknowns)):
        for which in range(unknowns.shape[1]):
            kept = unknowns[j, which]
            unknowns[j, which] += NUDGE
            _isolate(system, j, unknowns[j])
            _couple(system, unknowns, out[j, which])
            unknowns[j, which] = kept
        _isolate(system, j, unknowns[j])


@helper
def _isolate(system: System, j: int, unknowns: np.ndarray) -> None:
    """Sum prison j's chain outward from its mode, at a cost that grows as the root of its size."""
    cells, places, out = system.cells[j], system.places[j], system.chains[j]
    outside, skipping = system.inflow[j], system.credit[j] / system.term[j]
    if len(unknowns) > SKIPPERS:
        outside += max(math.sinh(unknowns[SKIPPERS]), 0.0) / system.term[j]
    pressure, hold = system.fed[j] * math.exp(unknowns[PRESSURE]), math.exp(unknowns[HOLD])
    if cells == math.inf:
        out[FULL] = out[LINE] = out[QUEUE] = out[LINE_VARIANCE] = out[SMOOTHNESS] = 0
        out[FREE], out[JOINING], out[LEAVING] = 1, pressure / hold, outside + pressure / hold
        out[OCCUPIED], out[RELAXATION], out[OUTSIDE] = out[LEAVING] * hold, 1 / hold, outside
        return
    sources, spread = math.hypot(math.exp(unknowns[SOURCES]), pressure), math.exp(unknowns[SPREAD])
    longest = pressure + places
    if places == math.inf:  # all join alike, and as transfers they cannot make the chain unstable
        outside, sources, longest = 0.0, math.inf, pressure
    # Written so that a long line is about as long as the pressure: in the arrival rate itself
    # the line is too steep for Newton's method.
    inside = (cells / hold + longest * skipping) * pressure / (1 + pressure)
    inside *= 1 + pressure / sources
    usual = min((outside + inside) * hold, cells)
    full_deaths = _deaths(cells, usual, spread) / hold

    # A state is the number of people beyond the cells: negative while some are free.
    mode = usual - cells
    if usual == cells:
        mode = min(max(outside + inside - full_deaths, 0) / (skipping + 1e-300), places)
        surplus = max(inside - full_deaths - mode * skipping, 0) * (mode == places)
        mode += surplus / (inside / sources + skipping + 1e-300)
    mode = np.floor(mode)
    centre, line_centre = max(cells + min(mode, 0.0), 0.0), max(mode - places, 0.0)
    total = full = free = joining = leaving = taken = taken_squared = line = line_squared = 0.0
    queue = beyond = beyond_squared = 0.0
    for step in (1.0, -1.0):
        state, weight = mode, 1.0
        while weight > 0:
            occupied, waiting = max(cells + min(state, 0.0), 0.0), max(state, 0.0)
            held, room = max(state - places, 0.0), state < places
            arriving = inside * max(1 - held / sources, 0.0)
            deaths = full_deaths if state >= 0 else _deaths(occupied, usual, spread) / hold
            up, down = arriving + outside * room, deaths + waiting * skipping
            if state != mode:  # the weight so far lacks this state's side of the balance
                weight /= down if step > 0 else up
            if state == 0 and places == math.inf and not skipping:
                # From here on the weights are a geometric series, which counts as one state.
                waiting, up = inside / (full_deaths - inside), 0.0
                weight *= 1 + waiting
                beyond_squared += weight * waiting * (1 + waiting)
            if step > 0 or state != mode:
                total += weight
                full += weight * (not room)
                free += weight * room
                joining += weight * arriving
                leaving += weight * deaths
                taken += weight * (occupied - centre)
                taken_squared += weight * (occupied - centre) ** 2
                line += weight * (held - line_centre)
                line_squared += weight * (held - line_centre) ** 2
                queue += weight * min(waiting, places)
                beyond += weight * (waiting - max(mode, 0.0))
                beyond_squared += weight * (waiting - max(mode, 0.0)) ** 2
            if weight <= NEGLIGIBLE:
                break
            state, weight = state + step, weight * (up if step > 0 else down)
    taken, line = taken / total, line / total
    taken_variance = taken_squared / total - taken**2
    out[FULL], out[FREE], out[OUTSIDE] = full / total, free / total, outside
    out[JOINING], out[LEAVING] = joining / total, leaving / total
    out[OCCUPIED], out[LINE], out[QUEUE] = centre + taken, line_centre + line, queue / total
    out[LINE_VARIANCE] = line_squared / total - line**2
    unbounded_variance = out[OCCUPIED] * (1 + spread) / 2
    out[SMOOTHNESS] = max(1 - taken_variance / unbounded_variance, 0.0)
    waiting, waiting_variance = (
        out[LINE] + out[QUEUE],
        beyond_squared / total - (beyond / total) ** 2,
    )
    variance = taken_variance + waiting_variance + 2 * waiting * (cells - out[OCCUPIED])
    out[RELAXATION] = (out[LEAVING] + skipping * waiting) / max(variance, 1e-300)


@helper
def _deaths(occupied: float, usual: float, spread: float) -> float:
    """`occupied` itself, bent around `usual` so that the variance is (1 + spread) / 2 as large."""
    return occupied * (occupied + spread * usual) / (spread * occupied + usual)


@helper
def _couple(system: System, unknowns: np.ndarray, out: np.ndarray) -> None:
    chains, due, waiting, count = system.chains, system.due, system.waiting, len(unknowns)
    _follow_skips(system)
    _share_lines(system)
    exchanges_matter = False
    for i in range(count):
        system.scratch[i] = _blocked(waiting, i)
        exchanges_matter |= not system.credit[i]
    if exchanges_matter:
        exchange(system)

    for j in range(count):
        own, hold = chains[j], chains[j, OCCUPIED] / chains[j, LEAVING]
        # With credit an exchange swaps one unserved cell for another, and frees nothing.
        blocked = system.scratch[j] if system.credit[j] else _blocked(waiting, j)
        needed = system.term[j] * (1 + due[j, j]) + blocked / own[LEAVING]
        out[j, HOLD] = math.log(hold / needed)

        skippers = feedback = excess = 0.0
        if unknowns.shape[1] > SKIPPERS:
            for i in range(count):
                skips = chains[i, QUEUE] * system.credit[i] / system.term[i]
                skippers += skips * system.routing[i, j]
            out[j, SKIPPERS] = unknowns[j, SKIPPERS] - math.asinh(skippers * system.term[j])
        sent = system.inflow[j] + skippers if system.places[j] == math.inf else 0.0
        for i in range(count):
            if i == j:
                continue
            other, cells = chains[i], system.cells[i]
            prompt = own[RELAXATION] / (own[RELAXATION] + other[RELAXATION])
            if waiting[j, i] > 0:  # a line that swings more than a Poisson count does
                share = waiting[j, i] / other[LINE]
                excess += share**2 * (other[LINE_VARIANCE] - other[LINE]) * prompt
            flow = other[LEAVING] * due[i, j]
            sent += flow
            if flow and cells < math.inf:
                feedback += flow**2 * (other[SMOOTHNESS] / other[OCCUPIED] + LEAST_FEEDBACK / cells)
                # A feeder that sends people home passes on a smoother stream than a Poisson one.
                lost_load = other[OUTSIDE] * other[FULL] * other[OCCUPIED] / other[LEAVING]
                lacking = lost_load * (cells - other[OCCUPIED])
                excess -= (flow * hold / other[OCCUPIED]) ** 2 * lacking * prompt
        relative = 2 * excess / own[OCCUPIED]
        out[j, SPREAD] = unknowns[j, SPREAD] - math.copysign(math.log1p(abs(relative)), relative)
        out[j, PRESSURE], out[j, SOURCES] = unknowns[j, PRESSURE], unknowns[j, SOURCES]
        if system.fed[j]:
            out[j, PRESSURE] = math.log(own[JOINING] / sent)
            out[j, SOURCES] += math.log(feedback / sent**2 + 1 / MOST_SOURCES)


@helper
def _share_lines(system: System) -> None:
    """Fill `waiting`. People who come the other way pick those held at i out of j's line early."""
    chains, due, waiting, count = system.chains, system.due, system.waiting, len(system.cells)
    for j in range(count):
        line, full = chains[j, LINE], chains[j, FULL]
        longest = line / (chains[j, JOINING] * full) if line else 0.0  # the wait with no picks
        total = 0.0
        for i in range(count):
            flow = chains[i, LEAVING] * due[i, j] * (i != j)
            picks = chains[j, LEAVING] * due[j, i] * chains[i, FULL]
            waiting[i, j] = flow * _share_of_wait(flow * longest, picks * longest)
            if flow * line:  # a full feeder sends fewest when its own people make the line long
                own = flow / chains[j, JOINING] * chains[j, LINE_VARIANCE] / line
                waiting[i, j] /= 1 + own * chains[i, SMOOTHNESS] / chains[i, OCCUPIED]
            total += waiting[i, j]
        for i in range(count):
            waiting[i, j] *= line / total if total else 0.0


@helper
def _share_of_wait(arrivals: float, picks: float) -> float:
    """The mean wait in an M/M/1 queue that everyone leaves after one unit of time at most."""
    if not arrivals * picks:
        return 1.0
    # In a long line the wait drops abruptly where picks pass arrivals. Newton needs a slope.
    softening = 1 + (arrivals + picks) / SHARPEST
    drift, picks = (arrivals - picks) / softening, picks / softening
    rate = max(abs(drift), 1e-4)
    mass = -math.expm1(-rate) / rate
    age = 1 / rate - 1 / math.expm1(rate)
    age, at_limit = (1 - age, 1.0) if drift > 0 else (age, math.exp(-rate))
    return (picks * mass * age + at_limit) / (picks * mass + at_limit)


@helper
def _blocked(waiting: np.ndarray, i: int) -> float:
    total = 0.0
    for people in waiting[i]:
        total += people
    return total


@helper
def _follow_skips(system: System) -> None:
    """Fill `due`, by folding each prison's skips into the routing in turn."""
    due, skip, count = system.due, system.scratch, len(system.cells)
    for i in range(count):
        line = system.chains[i, LINE] * system.credit[i]
        skip[i] = line / (system.chains[i, JOINING] * system.term[i]) if line else 0.0
        for j in range(count):
            due[i, j] = system.routing[i, j]
    for k in range(count):
        if skip[k]:
            rounds = 1 / (1 - skip[k] * due[k, k])
            for i in range(count):
                through = skip[k] * rounds * due[i, k]
                if through and i != k:
                    for j in range(count):
                        due[i, j] += through * due[k, j]
            for j in range(count):
                due[k, j] *= rounds
    # Nobody skips the prison whose cell he holds: he starts a new term there (rule 4).
    for i in range(count):
        terms_a_cell = 1 / (1 - due[i, i] * (1 - skip[i]))
        for j in range(count):
            due[i, j] *= terms_a_cell


@kernel
def exchange(system: System) -> None:
    """Rule 5: take the same number off every link of a cycle, until it could hardly stand."""
    waiting = system.waiting
    for cycle in system.cycles:
        length, least = cycle[0], math.inf
        for link in range(1, length + 1):
            least = min(least, waiting[cycle[link], cycle[link + 1]])
        if not least > NEGLIGIBLE:
            continue
        # Bracketed Newton steps on the log-odds that someone on the thinnest link is left.
        odds, low, high, crowding = 0.0, -60.0, 60.0, 2.0**length
        while high - low > 1e-12:
            left, gone = least / (1 + math.exp(-odds)), least / (1 + math.exp(odds))
            stands, slope = 1 / gone + crowding, 1 / (gone * (1 + crowding * gone))
            for link in range(1, length + 1):
                anyone = math.tanh(waiting[cycle[link], cycle[link + 1]] - least + left)
                stands, slope = stands * anyone, slope + 1 / anyone - anyone
            change = math.log(stands) / max(slope * left * gone / least, 1e-9)
            low, high = (low, odds) if change > 0 else (odds, high)
            odds -= change
            if abs(change) < 1e-7:
                break
            if not low < odds < high:
                odds = (low + high) / 2
        for link in range(1, length + 1):
            i, j = cycle[link], cycle[link + 1]
            waiting[i, j] = waiting[i, j] - least + least / (1 + math.exp(-odds))
