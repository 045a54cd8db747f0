"""The network of prisons: what every engine takes."""

import math
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from prisonq._support.checks import ByPrison, Name, as_dict, by_prison, is_number, number, shown
from prisonq._support.display import Displayed
from prisonq._support.tables.writer import write_csv

MAX_PRISONS = 1_000
MAX_CELLS = 10**9
ROUNDING = 1e-9  # how far a routing row may miss 1 and still count as 1


class Arrays(NamedTuple):
    """A network as the engines read it: arrays in the order of its prisons."""

    cells: np.ndarray
    inflow: np.ndarray
    term: np.ndarray
    routing: np.ndarray
    credit: np.ndarray

    def visits(self, loss: np.ndarray | float = 0.0) -> np.ndarray:
        """Visits a day from the traffic equations, the paper's (1)."""
        stays_inside = np.eye(len(self.cells)) - self.routing.T
        return np.maximum(np.linalg.solve(stays_inside, self.inflow * (1 - loss)), 0.0)

    def only(self, kept: np.ndarray) -> "Arrays":
        """The part of the network that a mask selects."""
        routing = np.ascontiguousarray(self.routing[kept][:, kept])
        return Arrays(
            self.cells[kept], self.inflow[kept], self.term[kept], routing, self.credit[kept]
        )


def reachable(start: np.ndarray, links: np.ndarray) -> np.ndarray:
    """The mask `start`, with every prison that a path of positive `links` leads to from it."""
    while not (start == (grown := start | (start @ links > 0))).all():
        start = grown
    return start


class Network(Displayed):
    """Prisons with cells and no waiting room, joined by transfers. It never changes.

    Args:
        cells: cells by prison, each a whole number from 1 or `math.inf`. This sets the prisons
            and their order.
        inflow: outside arrivals a day. A prison left out has none.
        term: the mean scheduled term in days, for every prison.
        routing: for each prison, the share that goes on to each other one. The rest is released.
        credit: whether waiting for a prison counts toward its term; one value, or by prison.

    >>> net = Network({"A": 2, "B": 1}, {"A": 1.5}, {"A": 1, "B": 1}, {"A": {"B": 1}})
    >>> net.add_cells({"B": 2}).cells.to_dict()
    {'A': 2, 'B': 3}
    """

    _names: tuple[Name, ...]
    _arrays: Arrays

    def __init__(
        self,
        cells: ByPrison,
        inflow: ByPrison,
        term: ByPrison,
        routing: Mapping[Any, ByPrison] | pd.DataFrame | None = None,
        credit: bool | ByPrison = True,
    ) -> None:
        cells = as_dict(cells, "cells")
        names = _checked_names(list(cells))
        inflow, term = by_prison(inflow, "inflow", names), by_prison(term, "term", names)
        credit = _spread(credit, "credit", names)
        for name in names:
            if name not in term:
                raise ValueError(f"term of {name!r} is missing: every prison needs one")
        arrays = Arrays(
            np.array([_checked_cells(cells[name], name) for name in names]),
            np.array([number(inflow.get(name, 0), f"inflow of {name!r}") for name in names]),
            np.array([number(term[name], f"term of {name!r}", above=True) for name in names]),
            _checked_routing(_rows(routing, names), names),
            np.array([_checked_credit(credit.get(name, True), name) for name in names]),
        )
        self.__dict__.update(_names=names, _arrays=arrays)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Network never changes: use replace({name}=...) for a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Network never changes")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Network):
            return NotImplemented
        return self._names == other._names and all(map(np.array_equal, self._arrays, other._arrays))

    def __hash__(self) -> int:
        return hash((self._names, self._arrays.cells.tobytes(), self._arrays.term.tobytes()))

    @property
    def prisons(self) -> pd.Index:
        """The names of the prisons, in order."""
        return pd.Index(self._names, name="prison")

    @property
    def cells(self) -> pd.Series:
        """Cells by prison: integers, or floats if any prison is unlimited."""
        cells = self._series("cells")
        return cells.astype("int64") if np.isfinite(cells).all() else cells

    @property
    def inflow(self) -> pd.Series:
        """Outside arrivals a day, those sent home included."""
        return self._series("inflow")

    @property
    def term(self) -> pd.Series:
        """The mean scheduled term in days."""
        return self._series("term")

    @property
    def credit(self) -> pd.Series:
        """Whether waiting for each prison counts toward its term."""
        return self._series("credit")

    @property
    def routing(self) -> pd.DataFrame:
        """The share that goes from the row's prison to the column's."""
        return pd.DataFrame(self._arrays.routing, self.prisons, list(self._names), copy=True)

    def replace(
        self,
        *,
        cells: float | ByPrison | None = None,
        inflow: float | ByPrison | None = None,
        term: float | ByPrison | None = None,
        routing: Mapping[Any, ByPrison] | pd.DataFrame | None = None,
        credit: bool | ByPrison | None = None,
    ) -> "Network":
        """A new network with these values. Prisons left out keep theirs.

        A single value goes to every prison. A routing row that is given replaces that whole row.

        >>> net = Network({"A": 2, "B": 1}, {"A": 1.5}, {"A": 1, "B": 1})
        >>> net.replace(term={"B": 3}).term.to_dict()
        {'A': 1.0, 'B': 3.0}
        """
        changes = {"cells": cells, "inflow": inflow, "term": term, "credit": credit}
        merged = {
            field: dict(zip(self._names, getattr(self._arrays, field), strict=True))
            | ({} if change is None else _spread(change, field, self._names))
            for field, change in changes.items()
        }
        rows = {
            name: {self._names[to]: row[to] for to in np.flatnonzero(row)}
            for name, row in zip(self._names, self._arrays.routing, strict=True)
        }
        return Network(routing=rows | _rows(routing, self._names), **merged)

    def add_cells(self, extra: ByPrison) -> "Network":
        """A new network with extra cells. A negative number closes cells.

        >>> Network({"A": 2}, {"A": 1}, {"A": 1}).add_cells({"A": 3}).cells.to_dict()
        {'A': 5}
        """
        cells = dict(zip(self._names, self._arrays.cells, strict=True))
        for name, count in by_prison(extra, "add_cells", self._names).items():
            if not is_number(count) or not (count == math.inf or float(count).is_integer()):
                raise ValueError(f"extra cells of {name!r} must be whole, not {shown(count)}")
            cells[name] += count
        return self.replace(cells=cells)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the file that `read_network` reads back exactly.

        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "network.csv")
        ...     Network({"A": 2}, {"A": 1.5}, {"A": 3}).to_csv(path)
        ...     path.read_text(encoding="utf-8-sig").splitlines()[0]
        'prison,cells,inflow,term,credit,A'
        """
        write_csv(self._table(), path)

    def _series(self, field: str) -> pd.Series:
        return pd.Series(getattr(self._arrays, field), self.prisons, name=field, copy=True)

    def _table(self) -> pd.DataFrame:
        return pd.concat([self.cells, self.inflow, self.term, self.credit, self.routing], axis=1)

    def _caption(self) -> str:
        total = self._arrays.cells.sum()
        cells = "unlimited" if total == math.inf else f"{total:,.0f}"
        prisons = "1 prison" if len(self._names) == 1 else f"{len(self._names)} prisons"
        return f"Network of {prisons} with {cells} cells; the rest of each routing row is released"

    def _shown_table(self) -> pd.DataFrame:
        routing = self.routing.map(lambda share: f"{share:.3g}" if share else "").add_prefix("to ")
        cells = self.cells.map("{:,.0f}".format)
        return pd.concat([cells, self.inflow, self.term, self.credit, routing], axis=1)


def checked_network(net: Any, what: str = "net") -> Network:
    if not isinstance(net, Network):
        raise ValueError(f"{what} must be a Network, not a {type(net).__name__}")
    return net


def _checked_names(names: list[Any]) -> tuple[Name, ...]:
    if not 1 <= len(names) <= MAX_PRISONS:
        raise ValueError(f"cells must name 1 to {MAX_PRISONS:,} prisons, not {len(names):,}")
    plain = tuple(name.item() if isinstance(name, np.generic) else name for name in names)
    for name in plain:
        if not isinstance(name, str | int) or isinstance(name, bool) or not str(name).strip():
            raise ValueError(f"a prison's name must be some text or an integer, not {name!r}")
    if len(set(map(str, plain))) < len(plain):
        raise ValueError(f"two of the names {plain} read the same: give each prison its own")
    return plain


def _checked_cells(count: Any, name: Name) -> float:
    if is_number(count) and (count == math.inf or (1 <= count <= MAX_CELLS and count % 1 == 0)):
        return float(count)
    raise ValueError(
        f"cells of {name!r} must be a whole number from 1 up to {MAX_CELLS:,}, or math.inf, "
        f"not {shown(count)}"
    )


def _checked_credit(credit: Any, name: Name) -> bool:
    if not isinstance(credit, bool | np.bool_):
        raise ValueError(f"credit of {name!r} must be True or False, not {shown(credit)}")
    return bool(credit)


def _spread(values: Any, what: str, names: tuple[Name, ...]) -> dict[Any, Any]:
    if isinstance(values, Mapping | pd.Series):
        return by_prison(values, what, names)
    return dict.fromkeys(names, values)


def _rows(routing: Any, names: tuple[Name, ...]) -> dict[Any, Any]:
    if isinstance(routing, pd.DataFrame):
        routing = pd.Series([row for _, row in routing.iterrows()], routing.index, dtype=object)
    return {} if routing is None else by_prison(routing, "routing", names)


def _checked_routing(rows: dict[Any, Any], names: tuple[Name, ...]) -> np.ndarray:
    position = {name: index for index, name in enumerate(names)}
    matrix = np.zeros((len(names), len(names)))
    for name, row in rows.items():
        for to, share in by_prison(row, f"routing of {name!r}", names).items():
            what = f"routing from {name!r} to {to!r}"
            matrix[position[name], position[to]] = number(share, what, high=1 + ROUNDING)
    totals = matrix.sum(axis=1)
    for name, total in zip(names, totals, strict=True):
        if total > 1 + ROUNDING:
            raise ValueError(f"routing of {name!r} sums to {total:.10g}; it must be at most 1")
    has_way_out = reachable(totals < 1 - ROUNDING, matrix.T)
    if not has_way_out.all():
        trapped = ", ".join(repr(names[index]) for index in np.flatnonzero(~has_way_out))
        raise ValueError(
            f"nobody can ever be released from {trapped}: a routing row on the way from there "
            "must sum to less than 1"
        )
    return matrix
