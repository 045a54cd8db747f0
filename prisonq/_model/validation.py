"""From the arguments of `Network` to its arrays, naming whatever is wrong with them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from prisonq._model.arrays import Arrays, reachable
from prisonq._support.checks import Name, as_dict, by_prison, is_number, number, shown

MAX_PRISONS = 1_000
MAX_CELLS = 10**9
ROUNDING = 1e-9  # how far a row of shares may miss 1 and still count as 1


def checked_arrays(
    cells: Any,
    inflow: Any,
    term: Any,
    routing: Any,
    credit: Any,
    groups: Any,
    places: Any,
    overflow: Any,
) -> Arrays:
    cells = as_dict(cells, "cells")
    prisons = _checked_names(list(cells), "prison")
    names, home = _checked_groups(groups, prisons)
    inflow, term = by_prison(inflow, "inflow", names), by_prison(term, "term", names)
    credit, places = spread(credit, "credit", names), spread(places, "places", names)
    for name in names:
        if name not in term:
            raise ValueError(f"term of {name!r} is missing: every prison or group needs one")
    arrays = Arrays(
        np.array([_checked_count(cells[name], f"cells of {name!r}", 1) for name in prisons]),
        np.array([number(inflow.get(name, 0), f"inflow of {name!r}") for name in names]),
        np.array([number(term[name], f"term of {name!r}", above=True) for name in names]),
        _checked_shares(routing, "routing", names),
        np.array([_checked_credit(credit.get(name, True), name) for name in names]),
        np.array([_checked_count(places.get(name, 0), f"places of {name!r}", 0) for name in names]),
        _checked_shares(overflow, "overflow", names),
        home,
        prisons,
        names,
    )
    has_way_out = reachable(arrays.routing.sum(axis=1) < 1 - ROUNDING, arrays.routing.T)
    if not has_way_out.all():
        trapped = ", ".join(repr(names[index]) for index in np.flatnonzero(~has_way_out))
        raise ValueError(
            f"nobody can ever be released from {trapped}: a routing row on the way from there "
            "must sum to less than 1"
        )
    if arrays.overflow.diagonal().any():
        raise ValueError(f"{names[arrays.overflow.diagonal().argmax()]!r} overflows to itself")
    return arrays


def spread(values: Any, what: str, names: tuple[Name, ...]) -> dict[Any, Any]:
    """A mapping as it is, or one value for every name."""
    if isinstance(values, Mapping | pd.Series):
        return by_prison(values, what, names)
    return {} if values is None else dict.fromkeys(names, values)


def rows_of(shares: Any, what: str, names: tuple[Name, ...]) -> dict[Any, Any]:
    if isinstance(shares, pd.DataFrame):
        shares = pd.Series([row for _, row in shares.iterrows()], shares.index, dtype=object)
    return {} if shares is None else by_prison(shares, what, names)


def _checked_names(names: list[Any], kind: str) -> tuple[Name, ...]:
    if not 1 <= len(names) <= MAX_PRISONS:
        what = "cells" if kind == "prison" else "groups"
        raise ValueError(f"{what} must name 1 to {MAX_PRISONS:,} {kind}s, not {len(names):,}")
    plain = tuple(name.item() if isinstance(name, np.generic) else name for name in names)
    for name in plain:
        if not isinstance(name, str | int) or isinstance(name, bool) or not str(name).strip():
            raise ValueError(f"a {kind}'s name must be some text or an integer, not {name!r}")
    if len(set(map(str, plain))) < len(plain):
        raise ValueError(f"two of the names {plain} read the same: give each {kind} its own")
    return plain


def _checked_groups(groups: Any, prisons: tuple[Name, ...]) -> tuple[tuple[Name, ...], np.ndarray]:
    """Every group in order, and the position of its prison."""
    given, homes = by_prison({} if groups is None else groups, "groups", prisons), dict[Any, int]()
    for j, prison in enumerate(prisons):
        own = given.get(prison, [prison])
        if isinstance(own, str) or not isinstance(own, Iterable) or not (own := list(own)):
            raise ValueError(f"groups of {prison!r} must be a list of names, not {shown(own)}")
        for name in (_checked_names([name], "group")[0] for name in own):
            if name in homes:
                raise ValueError(
                    f"the group {name!r} is in {prisons[homes[name]]!r} and again in {prison!r}: "
                    "give each group its own name"
                )
            if name != prison and name in prisons:
                raise ValueError(f"the group {name!r} of {prison!r} has the name of another prison")
            homes[name] = j
    return _checked_names(list(homes), "group"), np.array(list(homes.values()))


def _checked_count(count: Any, what: str, low: int) -> float:
    if is_number(count) and (count == math.inf or (low <= count <= MAX_CELLS and count % 1 == 0)):
        return float(count)
    raise ValueError(
        f"{what} must be a whole number from {low} up to {MAX_CELLS:,}, or math.inf, "
        f"not {shown(count)}"
    )


def _checked_credit(credit: Any, name: Name) -> bool:
    if not isinstance(credit, bool | np.bool_):
        raise ValueError(f"credit of {name!r} must be True or False, not {shown(credit)}")
    return bool(credit)


def _checked_shares(shares: Any, what: str, names: tuple[Name, ...]) -> np.ndarray:
    position = {name: index for index, name in enumerate(names)}
    matrix = np.zeros((len(names), len(names)))
    for name, row in rows_of(shares, what, names).items():
        for to, share in by_prison(row, f"{what} of {name!r}", names).items():
            link = f"{what} from {name!r} to {to!r}"
            matrix[position[name], position[to]] = number(share, link, high=1 + ROUNDING)
    for name, total in zip(names, matrix.sum(axis=1), strict=True):
        if total > 1 + ROUNDING:
            raise ValueError(f"{what} of {name!r} sums to {total:.10g}; it must be at most 1")
    return matrix
