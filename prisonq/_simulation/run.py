"""One run: it owns the kernel's arrays, grows them, and feeds it arrivals slice by slice."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from prisonq._model.arrays import Arrays
from prisonq._model.variability import FAMILIES, Terms
from prisonq._simulation import kernel

MAX_PEOPLE = 50_000_000  # inside at once; each takes 44 bytes
UNLIMITED = 2**62
LOG_CHUNK = 2**16


class Run:
    """A network that starts empty at time `start`."""

    def __init__(
        self,
        net: Arrays,
        terms: Sequence[Terms],
        slices: Iterator[tuple[float, kernel.Slice]],
        start: float,
        log: bool = False,
    ) -> None:
        count = len(net.cells)
        self.terms, self.slices = terms, slices
        self.slice_end, self.arrivals = next(slices)
        self.log_chunks = [np.zeros(0, kernel.LOG)]
        samples = [np.array(shape.sample or (), float) for shape in terms]
        prisons = np.zeros(count, kernel.PRISON)
        prisons["first"] = prisons["last"] = kernel.NOBODY
        prisons["credit"], prisons["tallied_until"] = net.credit, start
        prisons["family"] = [FAMILIES.index(shape.family) for shape in terms]
        prisons["shape"] = [shape._shape() for shape in terms]
        prisons["sample_size"] = [len(sample) for sample in samples]
        prisons["sample_start"] = prisons["sample_size"].cumsum() - prisons["sample_size"]
        self.state = kernel.State(
            clock=np.zeros(1, kernel.CLOCK),
            prisons=prisons,
            people=np.zeros(0, kernel.PERSON),
            ends=np.full(kernel.BRANCHES, math.inf),
            owners=np.zeros(kernel.BRANCHES, np.uint32),
            waiting=np.zeros((count, count), np.int64),
            routing=np.zeros((count, count)),
            scales=np.zeros((0, count)),
            samples=np.concatenate(samples),
            tally=np.zeros((count, kernel.DAYS + 1)),
            log=np.zeros(LOG_CHUNK if log else 0, kernel.LOG),
        )
        self.clock = self.state.clock[0]
        self.clock["now"] = self.clock["row_start"] = start
        self.change_to(net)

    @property
    def now(self) -> float:
        return float(self.clock["now"])

    def change_to(self, net: Arrays) -> None:
        """From now on: these cells and routes for everyone, and these terms for new arrivals."""
        state = self.state
        state.prisons["cells"] = np.minimum(net.cells, UNLIMITED)
        state.routing[:] = net.routing.cumsum(axis=1)
        self.clock["regime"] = len(state.scales)
        scales = net.term / [shape._standard_mean() for shape in self.terms]
        self.state = state._replace(scales=np.vstack([state.scales, scales]))

    def place(self, head_count: np.ndarray, rng: np.random.Generator) -> None:
        """Fill an empty network with people who are found part of the way through their terms."""
        total = int(head_count.sum())
        self._make_room(total)
        state, people = self.state, self.state.people[:total]
        people["held"] = people["due"] = np.repeat(np.arange(len(head_count)), head_count)
        people["stream"], people["number"] = rng.bit_generator.random_raw(total), range(total)
        left = np.concatenate(
            [
                scale * shape._remaining(count, rng)
                for scale, shape, count in zip(state.scales[0], self.terms, head_count, strict=True)
            ]
        )
        order = np.argsort(left)  # a sorted array is a heap
        state.ends[:total], state.owners[:total] = self.now + left[order], order
        state.prisons["occupied"] = head_count
        self.clock["pending"] = self.clock["unused"] = self.clock["numbered"] = total

    def measure(
        self,
        marks: np.ndarray,
        report: Callable[[float], None],
        routings: int = -1,
        changes: Sequence[tuple[float, Arrays]] = (),
    ) -> np.ndarray:
        """Totals by [row, total, prison]. A row ends at its mark, or after so many `routings`.

        `report` hears the time after each slice, and `changes` take effect at theirs.
        """
        rows = np.zeros((len(marks), kernel.LINE_NOW + 1, len(self.state.prisons)))
        marks, upcoming = np.append(marks, math.inf), list(changes)
        self.clock["rows"] = 0
        while self.clock["rows"] < len(rows):
            self._make_room(len(self.arrivals.times))
            until = min(self.slice_end, upcoming[0][0] if upcoming else math.inf)
            if kernel.advance(self.state, self.arrivals, until, marks, routings, rows):
                if until < self.slice_end:
                    self.change_to(upcoming.pop(0)[1])
                else:
                    self.slice_end, self.arrivals = next(self.slices)
            if self.clock["logged"]:
                self.log_chunks.append(self.state.log[: self.clock["logged"]].copy())
                self.clock["logged"] = 0
            report(self.now)
        return rows

    def _make_room(self, newcomers: int) -> None:
        state, prisons = self.state, self.state.prisons
        free = np.clip(prisons["cells"] - prisons["occupied"], 0, newcomers).sum()
        needed, size = prisons["occupied"].sum() + min(free, newcomers), len(state.people)
        if needed <= size:
            return
        if needed > MAX_PEOPLE:
            raise ValueError(f"the simulator holds up to {MAX_PEOPLE:,} people at once")
        extra = max(needed - size, size // 2)
        people = np.zeros(size + extra, kernel.PERSON)
        people[:size] = state.people
        # The last unused record points just past the array, and so to the first new one.
        people["behind"][size:] = np.arange(size, size + extra) + 1
        self.state = state._replace(
            people=people,
            ends=np.concatenate([state.ends, np.full(extra, math.inf)]),
            owners=np.concatenate([state.owners, np.zeros(extra, np.uint32)]),
        )
