"""The Markov chain of a small network, solved exactly."""

import math
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from prisonq._model.arrays import Arrays, reachable
from prisonq._model.results import Totals
from prisonq._model.validation import ROUNDING
from prisonq._support.checks import ConvergenceError
from prisonq._support.progress import progress_bar

MAX_STATES = 100_000
# A wider generator fills in too much to factorise, but mixes fast enough to iterate.
NARROW_BAND = 800


class State(NamedTuple):
    serving: tuple[int, ...]
    lines: tuple[tuple[int, ...], ...]  # for each prison, where its waiting people are held


class Chain(NamedTuple):
    totals: Totals  # for one day
    states: list[State]
    probabilities: np.ndarray
    rates: sparse.csr_array  # the generator


def fits(net: Arrays) -> bool:
    """Whether the chain is sure to be small enough."""
    part = net.only(net.used())
    return bool(np.isfinite(part.cells).all()) and count_states(part) <= MAX_STATES


def solve_exact(net: Arrays) -> Chain:
    if net.places.any():
        raise ValueError("the exact solver does not follow places: use simulate")
    used = reachable(net.inflow > 0, net.routing)
    advice = "use method='refined' or 'paper', or simulate"
    if np.isinf(net.cells[used]).any():
        name = net.prisons[int(np.argmax(used & np.isinf(net.cells)))]
        raise ValueError(f"the unlimited cells of {name!r} make an endless chain: {advice}")
    if count_states(net.only(used)) > MAX_STATES:
        raise ValueError(f"this network's chain has more than {MAX_STATES:,} states: {advice}")

    states, rates = _explore(_Rules(net))
    probabilities = _stationary(rates)
    count = len(net.cells)
    line = probabilities @ np.array([list(map(len, state.lines)) for state in states])
    occupied = np.array([_occupied(state) for state in states])
    serving = np.array([state.serving for state in states])
    blocked = probabilities @ (occupied - serving)
    loss = probabilities @ (occupied == net.cells)
    skips = line / net.term * net.credit
    entries = probabilities @ serving / net.term  # 1 - loss would cancel in a saturated prison
    flows = (entries, skips, net.inflow, net.inflow * loss)
    totals = Totals(probabilities @ occupied, blocked, line, *flows, np.ones(count))
    return Chain(totals, states, probabilities, rates)


def count_states(net: Arrays) -> int:
    """An upper bound, from every way that people could be waiting. It stops past the limit."""
    cells = [int(count) for count in net.cells]
    if math.prod(count + 1 for count in cells) > MAX_STATES:
        return MAX_STATES + 1
    prisons = range(len(cells))
    skippable = net.routing * net.credit[:, None]
    can_wait = [reachable(net.routing[i] > 0, skippable) for i in prisons]
    links = [(i, j) for i in prisons for j in prisons if i != j and can_wait[i][j]]
    total = 0
    # Each entry: the next link to fill, unblocked cells, line lengths, orders of the lines, and as
    # bits the prisons that each one waits on, directly or not.
    open_cases = [(0, cells, [0] * len(cells), 1, [1 << j for j in prisons])]
    while open_cases and total <= MAX_STATES:
        first, free, lines, orders, waits_on = open_cases.pop()
        total += orders * math.prod(1 if lines[j] else free[j] + 1 for j in prisons)
        for position, (i, j) in enumerate(links[first:], first):
            if not free[i] or waits_on[j] >> i & 1:  # rule 5: no cycle of waiting stands
                continue
            joined = [bits | waits_on[j] if bits >> i & 1 else bits for bits in waits_on]
            for people in range(1, free[i] + 1):
                left, longer = free.copy(), lines.copy()
                left[i], longer[j] = free[i] - people, lines[j] + people
                ways = orders * math.comb(longer[j], people)
                open_cases.append((position + 1, left, longer, ways, joined))
    return total


def _occupied(state: State) -> list[int]:
    occupied = list(state.serving)
    for line in state.lines:
        for held in set(line):
            occupied[held] += line.count(held)
    return occupied


class _Rules:
    """The five rules, as moves between states."""

    def __init__(self, net: Arrays) -> None:
        self.cells, self.inflow, self.term = (
            net.cells.tolist(),
            net.inflow.tolist(),
            net.term.tolist(),
        )
        self.credit, self.prisons = net.credit.tolist(), range(len(net.cells))
        self.routes: list[list[tuple[int | None, float]]] = []
        for row in net.routing.tolist():
            release = [(None, 1 - sum(row))] if 1 - sum(row) > ROUNDING else []
            self.routes.append([*((j, share) for j, share in enumerate(row) if share), *release])

    def moves(self, state: State) -> Iterator[tuple[State, float]]:
        occupied = _occupied(state)
        full = [occupied[j] == self.cells[j] for j in self.prisons]
        for j in self.prisons:
            if self.inflow[j] and not full[j]:
                yield (
                    State(_with(state.serving, j, state.serving[j] + 1), state.lines),
                    self.inflow[j],
                )
            for held, people, rest in self._term_ends(state, j):
                for to, share in self.routes[j]:
                    yield self._fall_due(rest, full, held, to), people * share / self.term[j]

    def _term_ends(self, state: State, j: int) -> Iterator[tuple[int, int, State]]:
        """Where the person is held, how many are alike, and the state without him."""
        serving, lines = state
        if serving[j]:
            yield j, serving[j], State(_with(serving, j, serving[j] - 1), lines)
        line, place = lines[j], 0
        for held, alike in groupby(line if self.credit[j] else ()):
            people = len(list(alike))
            yield held, people, State(serving, _with(lines, j, line[:place] + line[place + 1 :]))
            place += people

    def _fall_due(self, state: State, full: list[bool], held: int, to: int | None) -> State:
        serving, lines = list(state.serving), list(state.lines)
        if to == held:
            serving[held] += 1
        elif to is None or not full[to]:
            if to is not None:
                serving[to] += 1
            while lines[held]:
                serving[held] += 1
                lines[held], held = lines[held][1:], lines[held][0]
        elif chain := self._chain(lines, to, held):
            serving[to] += 1
            for here, due in pairwise(chain):
                place = lines[due].index(here)
                lines[due] = lines[due][:place] + lines[due][place + 1 :]
                serving[due] += 1
        else:
            lines[to] += (held,)
        return State(tuple(serving), tuple(lines))

    def _chain(self, lines: list[tuple[int, ...]], start: int, goal: int) -> list[int]:
        """The prisons along the shortest chain of waiting people, or none."""
        paths, seen = [[start]] if lines[goal] else [], {start}
        for path in paths:
            for due in self.prisons:
                if due not in seen and path[-1] in lines[due]:
                    if due == goal:
                        return [*path, due]
                    seen.add(due)
                    paths.append([*path, due])
        return []


def _with(values: tuple, place: int, value: object) -> tuple:
    return (*values[:place], value, *values[place + 1 :])


def _explore(rules: _Rules) -> tuple[list[State], sparse.csr_array]:
    """Every state that the empty network can reach, and the generator."""
    states = [State((0,) * len(rules.cells), ((),) * len(rules.cells))]
    numbers, sources, targets, rates = {states[0]: 0}, [], [], []
    for source, state in enumerate(progress_bar("listing states", iter(states))):
        for target, rate in rules.moves(state):
            if target not in numbers:
                numbers[target] = len(states)
                states.append(target)
            if target != state:
                sources.append(source)
                targets.append(numbers[target])
                rates.append(rate)
    moves = sparse.csr_array((rates, (sources, targets)), (len(states),) * 2, dtype=float)
    return states, (moves - sparse.diags_array(moves.sum(axis=1))).tocsr()


def _stationary(rates: sparse.csr_array) -> np.ndarray:
    """Solve for the flow through each state, which is well scaled whatever the rates."""
    size, leaving = rates.shape[0], -rates.diagonal()
    if size == 1:
        return np.ones(1)
    balance = (-rates.T @ sparse.diags_array(1 / leaving)).tocsc()
    flow = np.full(size, 1 / size)
    if np.ptp(rates.tocoo().coords, axis=0).max() <= NARROW_BAND:
        # Inverse iteration. Fixing one state's probability instead can overflow the others.
        shifted = (balance + 1e-13 * sparse.eye_array(size)).tocsc()
        factors = linalg.splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0)
        for _ in range(4):
            flow = factors.solve(flow)
            flow /= flow.sum()
    else:
        # GMRES with Gauss-Seidel sweeps; the added term makes the flows sum to 1.
        even, shape = flow.copy(), balance.shape
        lower, upper = (
            linalg.splu(part(balance).tocsc(), "NATURAL", diag_pivot_thresh=0)
            for part in (sparse.tril, sparse.triu)
        )
        system = linalg.LinearOperator(shape, lambda x: balance @ x + even * x.sum())
        sweeps = linalg.LinearOperator(shape, lambda x: upper.solve(lower.solve(x)))
        flow, _ = linalg.gcrotmk(system, even, even, rtol=0, atol=1e-14, M=sweeps, maxiter=200)
    if not np.abs(balance @ flow).sum() < 1e-10:
        raise ConvergenceError("the balance equations of the chain could not be solved: simulate")
    probabilities = np.maximum(flow, 0) / leaving
    return probabilities / probabilities.sum()
