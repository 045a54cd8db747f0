"""The discrete-event kernel: the five rules of docs/model.md, on plain arrays.

Everyone inside has at most one pending event, the end of his current term, and moving cell does not
change it. So a heap without deletion and a linked list for each line are all the bookkeeping.

Everyone also carries his own random stream. He then serves the same terms along the same route
whatever the congestion, which gives common random numbers across scenarios.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types

from prisonq._support.jit import compiled

NOBODY = NOWHERE = -1
EXPONENTIAL, GAMMA, LOGNORMAL, WEIBULL, FIXED, RESAMPLED = range(6)
OCCUPIED, BLOCKED, LINE, ENTRIES, SKIPS, ARRIVALS, LOST, DAYS = range(8)  # the order of Totals
OCCUPIED_NOW, BLOCKED_NOW, LINE_NOW = range(8, 11)  # a row ends with its closing head counts
EVENTS = ("enters", "waits for", "skips", "released from", "sent home from")
ENTERS, WAITS, SKIPPED, RELEASED, SENT_HOME = range(5)
BRANCHES = 4  # of the heap: half the depth of a binary one


def _record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


# `ahead` and `behind` link a line; `behind` also links the unused records.
# `regime` is the row of mean terms that was in force when he arrived.
# The busiest indices are unsigned, which spares each use a test for counting from the end.
PERSON = _record(
    stream="u8", number="i8", ahead="i4", behind="i4", held="u2", due="u2", regime="u2", waiting="?"
)
PRISON = _record(
    **dict.fromkeys(["cells", "occupied", "blocked", "line", "first", "last"], "i8"),
    **dict.fromkeys(["family", "sample_start", "sample_size", "reached_from", "search"], "i8"),
    shape="f8",
    tallied_until="f8",
    credit="?",
)
CLOCK = _record(
    now="f8",
    row_start="f8",
    **dict.fromkeys(["pending", "unused", "numbered", "regime"], "i8"),
    **dict.fromkeys(["logged", "rows", "routings"], "i8"),
)
LOG = _record(day="f8", person="i8", event="i2", prison="i2")


class State(NamedTuple):
    clock: np.ndarray  # one CLOCK record
    prisons: np.ndarray
    people: np.ndarray
    ends: np.ndarray  # the heap of term ends, padded with infinity
    owners: np.ndarray  # whose each of them is
    waiting: np.ndarray  # people by [held, due]
    routing: np.ndarray  # cumulative shares along each row
    scales: np.ndarray  # by [regime, prison]: what a draw from the family is multiplied by
    samples: np.ndarray
    tally: np.ndarray  # by [prison, total], since the last row was closed
    log: np.ndarray  # empty unless a log is asked for


class Slice(NamedTuple):
    """The arrivals of some time, prison after prison, each one's in order and ending in infinity.

    `winners` is a tournament of places in them. Its second half holds each prison's next arrival,
    node i the earlier of nodes 2i and 2i + 1, and so node 1 the very next.
    """

    times: np.ndarray
    prisons: np.ndarray
    streams: np.ndarray
    winners: np.ndarray


# Nothing here allocates, and counting references to the arrays would triple the time.
kernel = compiled(_nrt=False)
inlined = compiled(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@kernel
def advance(
    state: State,
    arrivals: Slice,
    until: float,
    marks: np.ndarray,
    routings_a_row: int,
    rows: np.ndarray,
) -> bool:
    """Run to `until`, closing a row of totals at each mark or after each `routings_a_row`.

    The marks end in infinity. Returns False if it stopped early because the log or rows are full.
    """
    clock = state.clock[0]
    times, prisons, streams, winners = arrivals
    for j in range(len(state.prisons)):
        _replay_matches(arrivals, j)
    _fill_new_cells(state)
    while True:
        stop = min(until, marks[clock.rows])
        next_arrival = times[winners[1]]
        if 0 < len(state.log) < clock.logged + len(state.prisons) + 3:
            return False
        if min(state.ends[0], next_arrival) > stop:
            clock.now = stop
            if stop < marks[clock.rows]:
                return True
        elif next_arrival < state.ends[0]:
            clock.now = next_arrival
            j, stream = prisons[winners[1]], streams[winners[1]]
            winners[len(state.prisons) + j] += np.uint64(1)
            _replay_matches(arrivals, j)
            _arrive(state, j, stream)
            continue
        else:
            clock.now = state.ends[0]
            _end_term(state, _pop_earliest(state))
            clock.routings += 1
            if clock.routings != routings_a_row:
                continue
        _close_row(state, rows[clock.rows])
        if clock.rows == len(rows):
            return False


@inlined
def _replay_matches(arrivals: Slice, j: int) -> None:
    """Carry prison j's next arrival up the tournament: quicker than sorting them all beforehand."""
    times, winners, one = arrivals.times, arrivals.winners, np.uint64(1)
    node = np.uint64(len(winners) // 2 + j)
    winner = winners[node]
    while node > one:
        rival = winners[node ^ one]
        winner += (rival - winner) * np.uint64(times[rival] < times[winner])
        node >>= one
        winners[node] = winner


@inlined
def _arrive(state: State, j: int, stream: int) -> None:
    """Rule 1. A free cell means an empty line, so nobody is passed."""
    clock, prison = state.clock[0], state.prisons[j]
    clock.numbered += 1
    state.tally[j, ARRIVALS] += 1
    if prison["occupied"] >= prison["cells"]:
        state.tally[j, LOST] += 1
        _note(state, clock.numbered, SENT_HOME, j)
        return
    who = clock.unused
    person = state.people[who]
    clock.unused = person["behind"]
    person["stream"], person["number"], person["regime"] = stream, clock.numbered, clock.regime
    person["due"] = j
    _occupy(state, j, 1)
    _enter(state, who)
    _start_term(state, who)


@inlined
def _end_term(state: State, who: int) -> None:
    clock, person = state.clock[0], state.people[who]
    held = person["held"]
    if person["waiting"]:  # rule 3: the whole term has passed in the line
        state.tally[person["due"], SKIPS] += 1
        _note(state, person["number"], SKIPPED, person["due"])
        _leave_line(state, who)
    j = person["due"] = _route(state, person)
    if j == NOWHERE:
        _note(state, person["number"], RELEASED, held)
        person["behind"], clock.unused = clock.unused, who
        _hand_on_cell(state, held)
        return
    prison = state.prisons[j]
    has_cell = j == held or prison["occupied"] < prison["cells"]  # rule 4, or a free cell
    if has_cell or prison["credit"]:
        _start_term(state, who)
    if has_cell:
        _enter(state, who)
        if j != held:
            _occupy(state, j, 1)
            _hand_on_cell(state, held)
    else:
        _join_line(state, who)
        if state.prisons[held]["line"] and prison["blocked"] and _chain_leads(state, j, held):
            _exchange(state, held, j)
        else:
            _note(state, person["number"], WAITS, j)


@inlined
def _hand_on_cell(state: State, j: int) -> None:
    """Rule 2: a freed cell goes to the head of the line, which frees another, and so on."""
    while state.prisons[j]["line"] and state.prisons[j]["occupied"] <= state.prisons[j]["cells"]:
        j = _admit(state, state.prisons[j]["first"])
    _occupy(state, j, -1)


@kernel
def _fill_new_cells(state: State) -> None:
    for j in range(len(state.prisons)):
        prison = state.prisons[j]
        while prison["line"] and prison["occupied"] < prison["cells"]:
            _occupy(state, j, 1)
            _hand_on_cell(state, _admit(state, prison["first"]))


@kernel
def _chain_leads(state: State, start: int, goal: int) -> bool:
    """Rule 5: search breadth first along waiting people, leaving a trail in `reached_from`."""
    prisons = state.prisons
    for j in range(len(prisons)):
        prisons[j]["reached_from"] = NOWHERE
    prisons[start]["reached_from"], prisons[0]["search"] = start, start
    searched, found = 0, 1
    while searched < found:
        i = prisons[searched]["search"]
        searched += 1
        for j in range(len(prisons)):
            if state.waiting[i, j] and prisons[j]["reached_from"] == NOWHERE:
                prisons[j]["reached_from"], prisons[found]["search"] = i, j
                found += 1
                if j == goal:
                    return True
    return False


@kernel
def _exchange(state: State, held: int, due: int) -> None:
    """Rule 5: on each link of the cycle, whoever has waited longest moves."""
    _admit(state, state.prisons[due]["last"])
    j = held
    while j != due:
        i, who = state.prisons[j]["reached_from"], state.prisons[j]["first"]
        while state.people[who]["held"] != i:
            who = state.people[who]["behind"]
        j = _admit(state, who)


@inlined
def _admit(state: State, who: int) -> int:
    """Move a waiting person to where he is due, and return the prison he leaves."""
    person = state.people[who]
    left = person["held"]
    _leave_line(state, who)
    _enter(state, who)
    if not state.prisons[person["due"]]["credit"]:
        _start_term(state, who)
    return left


@inlined
def _enter(state: State, who: int) -> None:
    person = state.people[who]
    j = person["held"] = person["due"]
    state.tally[j, ENTRIES] += 1
    _note(state, person["number"], ENTERS, j)


@inlined
def _join_line(state: State, who: int) -> None:
    person = state.people[who]
    prison = state.prisons[person["due"]]
    person["ahead"], person["behind"], person["waiting"] = prison["last"], NOBODY, True
    if prison["last"] == NOBODY:
        prison["first"] = who
    else:
        state.people[prison["last"]]["behind"] = who
    prison["last"] = who
    _count_waiting(state, person["held"], person["due"], 1)


@inlined
def _leave_line(state: State, who: int) -> None:
    person = state.people[who]
    prison, ahead, behind = state.prisons[person["due"]], person["ahead"], person["behind"]
    if ahead == NOBODY:
        prison["first"] = behind
    else:
        state.people[ahead]["behind"] = behind
    if behind == NOBODY:
        prison["last"] = ahead
    else:
        state.people[behind]["ahead"] = ahead
    person["waiting"] = False
    _count_waiting(state, person["held"], person["due"], -1)


# Totals and the log


@inlined
def _occupy(state: State, j: int, change: int) -> None:
    _tally_until_now(state, j)
    state.prisons[j]["occupied"] += change


@inlined
def _count_waiting(state: State, held: int, due: int, change: int) -> None:
    _tally_until_now(state, held)
    _tally_until_now(state, due)
    state.prisons[held]["blocked"] += change
    state.prisons[due]["line"] += change
    state.waiting[held, due] += change


@inlined
def _tally_until_now(state: State, j: int) -> None:
    prison, now = state.prisons[j], state.clock[0].now
    elapsed, prison["tallied_until"] = now - prison["tallied_until"], now
    state.tally[j, OCCUPIED] += elapsed * prison["occupied"]
    state.tally[j, BLOCKED] += elapsed * prison["blocked"]
    state.tally[j, LINE] += elapsed * prison["line"]


@kernel
def _close_row(state: State, row: np.ndarray) -> None:
    clock = state.clock[0]
    for j in range(len(state.prisons)):
        _tally_until_now(state, j)
        state.tally[j, DAYS] = clock.now - clock.row_start
        for total in range(DAYS + 1):
            row[total, j], state.tally[j, total] = state.tally[j, total], 0
        prison = state.prisons[j]
        row[OCCUPIED_NOW, j], row[BLOCKED_NOW, j] = prison["occupied"], prison["blocked"]
        row[LINE_NOW, j] = prison["line"]
    clock.rows, clock.row_start, clock.routings = clock.rows + 1, clock.now, 0


@inlined
def _note(state: State, number: int, event: int, j: int) -> None:
    if len(state.log):
        clock = state.clock[0]
        entry = state.log[clock.logged]
        entry["day"], entry["person"], entry["event"], entry["prison"] = clock.now, number, event, j
        clock.logged += 1


# The heap of term ends


@inlined
def _start_term(state: State, who: int) -> None:
    clock, ends, owners = state.clock[0], state.ends, state.owners
    end = clock.now + _draw_term(state, state.people[who])
    clock.pending += 1
    _sift_up(ends, owners, np.uint64(clock.pending - 1), end, who)


@inlined
def _pop_earliest(state: State) -> int:
    """The hole sinks to the bottom unconditionally, which leaves the processor nothing to guess."""
    clock, ends, owners = state.clock[0], state.ends, state.owners
    earliest = owners[0]
    last = clock.pending = clock.pending - 1
    end, ends[last] = ends[last], math.inf
    one, two, branches = np.uint64(1), np.uint64(2), np.uint64(BRANCHES)  # unsigned: no wrap-around
    hole, child = np.uint64(0), one
    while child < np.uint64(last):
        for ahead in (0, 8, 15):  # the sixteen grandchildren
            _prefetch(ends, branches * child + one + np.uint64(ahead))
        a, b, c, d = ends[child], ends[child + one], ends[child + two], ends[child + two + one]
        left, right = np.uint64(b < a), two + np.uint64(d < c)
        child += left + (right - left) * np.uint64(min(c, d) < min(a, b))
        ends[hole], owners[hole] = ends[child], owners[child]
        hole, child = child, branches * child + one
    if last:
        _sift_up(ends, owners, hole, end, owners[last])
    _prefetch(state.people, owners[0])
    return earliest


@inlined
def _sift_up(ends: np.ndarray, owners: np.ndarray, hole: Any, end: float, who: int) -> None:
    while hole:
        parent = (hole - np.uint64(1)) // np.uint64(BRANCHES)
        if ends[parent] <= end:
            break
        ends[hole], owners[hole] = ends[parent], owners[parent]
        hole = parent
    ends[hole], owners[hole] = end, who


@extending.intrinsic
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Ask the processor to load array[index] early. Past the array's end this does nothing."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        options = [ir.IntType(32)(option) for option in (0, 3, 1)]  # to read, to keep, data
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in (address, *options)])
        call = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(call, [address, *options])

    return types.void(array, index), emit


# A person's own random numbers


@inlined
def _uniform(person: Any) -> float:
    """The next number in (0, 1) from SplitMix64, whose whole state fits in a person's record."""
    bits = person["stream"] = person["stream"] + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def _route(state: State, person: Any) -> int:
    draw, passed = _uniform(person), 0
    if state.routing[person["due"], -1] < draw:
        return NOWHERE
    for share in state.routing[person["due"]]:
        passed += share < draw
    return passed


@inlined
def _draw_term(state: State, person: Any) -> float:
    prison, scale = state.prisons[person["due"]], state.scales[person["regime"], person["due"]]
    if prison["family"] == EXPONENTIAL:
        return -scale * math.log(_uniform(person))
    return scale * _draw_other_family(prison, person, state.samples)


@kernel
def _draw_other_family(prison: Any, person: Any, samples: np.ndarray) -> float:
    family, shape, draw = prison["family"], prison["shape"], _uniform(person)
    if family == FIXED:
        return 1.0
    if family == RESAMPLED:
        return samples[prison["sample_start"] + int(draw * prison["sample_size"])]
    if family == WEIBULL:
        return (-math.log(draw)) ** (1 / shape)
    if family == LOGNORMAL:
        return math.exp(shape * _normal(person))
    # Marsaglia and Tsang's gamma of shape + 1, brought down to shape by a power of the draw.
    centre = shape + 2 / 3
    while True:
        normal = _normal(person)
        cube = (1 + normal / math.sqrt(9 * centre)) ** 3
        bound = normal**2 / 2 + centre * (1 - cube + math.log(cube)) if cube > 0 else -math.inf
        if math.log(_uniform(person)) < bound:
            return centre * cube * draw ** (1 / shape)


@inlined
def _normal(person: Any) -> float:
    return math.sqrt(-2 * math.log(_uniform(person))) * math.cos(2 * math.pi * _uniform(person))
