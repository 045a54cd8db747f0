"""`reconstruct`: from the network that records show to the demand behind them."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd

from prisonq._model.arrays import Arrays
from prisonq._model.network import Network, arrays_of
from prisonq._model.results import ratio
from prisonq._model.variability import Arrivals, Terms
from prisonq._records.doubts import listed
from prisonq._records.fullness import Fullness, checked_against
from prisonq._records.gate import Demand, demand_by_clock, demand_by_date
from prisonq._records.lines import LEAST_SERVED, Lines, lines_behind
from prisonq._records.observed import EstimatedNetwork, stays_of
from prisonq._records.waits import Waits
from prisonq._simulation.inputs import checked_seed
from prisonq._support.checks import ByPrison, ReliabilityWarning, by_prison, number

FEW_DAYS = 28
LOOSE = 0.25  # a standard error above this share of its value settles nothing
SLIGHT = 0.02  # of a prison's admissions, or of its head count
UNSEEN = 0.15  # the relative error that we allow for a part that no record shows
EVIDENCE = {
    "lost": ("given", "the count"),
    "line": ("given", "the count"),
    "room": ("room to spare", "every cell could be used"),
    "clock": ("time with a free cell", "every cell could be used; people come, full or not"),
    "date": ("free cells at night", "every cell could be used; a day's moves are in random order"),
    "ready": ("ready dates", "the delay is a wait for this prison"),
    "route": ("stays when full and when not", "terms before it do not depend on its being full"),
    "destination": ("stays by destination", "terms before it do not depend on the destination"),
    "unlike": ("stays by destination", "terms do not depend on the destination, but here they do"),
    "none": ("a guess", "these records cannot show it"),
}


class ReconstructedNetwork(Network):
    """A network of demand, with how it was found and how well it gives the records back."""

    _parts: dict[str, Any]

    @property
    def standard_errors(self) -> pd.DataFrame:
        """The standard errors of `inflow` and `term`, for `uncertainty`."""
        return self._parts["standard_errors"].copy()

    @property
    def routing_errors(self) -> pd.DataFrame:
        """The standard errors of `routing`, in its shape."""
        return self._parts["routing_errors"].copy()

    @property
    def terms(self) -> dict[Any, Terms]:
        """The shapes of the scheduled terms, for any `terms=`."""
        return self._parts["terms"].copy()

    @property
    def arrivals(self) -> dict[Any, Arrivals]:
        """The patterns of arrival, those sent home included, for any `arrivals=`."""
        return self._parts["arrivals"].copy()

    @property
    def hidden(self) -> pd.DataFrame:
        """Each prison's `lost` and `line`: its `value`, `s.e.`, `source` and `assumption`."""
        return self._parts["hidden"].copy()

    @property
    def check(self) -> pd.DataFrame:
        """The `records` beside a simulation of this network, and whether each value `agrees`."""
        return self._parts["check"].copy()

    def _caption(self) -> str:
        return f"{super()._caption()}. Reconstructed: see its `hidden` and its `check`"

    def _shown_table(self) -> pd.DataFrame:
        table = super()._shown_table()
        for column, errors in self.standard_errors.items():
            table.insert(table.columns.get_loc(column) + 1, f"{column} s.e.", errors)
        return table


def reconstruct(
    observed: EstimatedNetwork,
    cells: ByPrison,
    lost: ByPrison | None = None,
    line: ByPrison | None = None,
    credit: bool | ByPrison = True,
    *,
    seed: int | None = 0,
) -> ReconstructedNetwork:
    """The network of demand behind the records of prisons that were sometimes full.

    Its inflow includes those sent home, its terms leave out the wait for the next cell, and its
    routing includes those who skipped. It also has `standard_errors` and `routing_errors`, the
    shapes `terms` and `arrivals` to plan with, what was given and inferred in `hidden`, and its own
    `check`. It warns if the check fails, or if the records cannot settle the demand.

    Args:
        observed: what `estimate` returns.
        cells: those of the time of the records. A prison left out is unlimited.
        lost: people sent home a day, for the prisons where they were counted.
        line: mean people held elsewhere who wait for a prison, where they were counted.
        credit: whether waiting for a prison counts toward its term; one value, or by prison.
        seed: for the simulation behind the check.

    >>> import prisonq as pq
    >>> ward = Network({"A": 20}, {"A": 5}, {"A": 6})
    >>> log = pq.simulate(ward, days=2000, log=True, start="2020-01-01").log
    >>> with warnings.catch_warnings(action="ignore"):  # it points here
    ...     observed = pq.estimate(log, "2020-01-01")
    >>> round(observed.inflow["A"]), round(reconstruct(observed, {"A": 20}).inflow["A"])
    (3, 5)
    """
    seed = checked_seed(seed)
    net, fullness, doubts = _reconstructed(observed, cells, lost, line, credit)
    net._parts["check"], misses = checked_against(
        observed, fullness, net, net.terms, net.arrivals, seed
    )
    if misses:
        doubts.append(
            f"the reconstructed network does not give the records back: {misses}. Check the cells, "
            "the credit and that the window is steady, and count `lost` and `line` there"
        )
    for doubt in doubts:
        warnings.warn(doubt, ReliabilityWarning, stacklevel=2)
    return net


def demand_behind(
    observed: EstimatedNetwork, cells: Any, lost: Any = None, line: Any = None, credit: Any = True
) -> ReconstructedNetwork:
    """The same network with no check and no warnings."""
    return _reconstructed(observed, cells, lost, line, credit)[0]


def _reconstructed(
    observed: EstimatedNetwork, cells: Any, lost: Any, line: Any, credit: Any
) -> tuple[ReconstructedNetwork, Fullness, list[str]]:
    stays_of(observed)
    if observed.groups:
        raise ValueError(
            "reconstruct takes no groups: estimate without the group column. Where there is room "
            "to spare, observed.replace(cells=...) is the demand already"
        )
    names = observed.prisons.tolist()
    seen = arrays_of(observed.replace(cells=by_prison(cells, "cells", names), credit=credit))
    lost, line = (
        {
            names.index(name): number(value, f"{what} of {name!r}")
            for name, value in by_prison({} if given is None else given, what, names).items()
        }
        for what, given in {"lost": lost, "line": line}.items()
    )
    fullness = Fullness(observed, seen.cells)
    gates = [_gate(observed, seen, fullness, j, lost.get(j)) for j in range(len(names))]
    lines, *others = _lines(observed, seen, fullness, line)

    def error(field: str) -> np.ndarray:
        changes = [getattr(other, field) - getattr(lines, field) for other in others]
        return np.linalg.norm(changes, axis=0)

    unseen = UNSEEN * lines.skipping * (np.abs(lines.cv - 1) > 0.05)  # the shortest terms
    line_error = np.hypot(error("line"), unseen * [j not in line for j in range(len(names))])
    rows = {}
    for j, (demand, evidence) in enumerate(gates):
        if seen.inflow[j] or demand.lost:
            rows["lost", names[j]] = demand.lost, demand.error, evidence, seen.inflow[j]
    for j in np.flatnonzero(seen.routing.any(axis=0)):
        evidence, heads = lines.evidence.get(j, "room"), seen.visits()[j] * seen.term[j]
        rows["line", names[j]] = lines.line[j], line_error[j], evidence, heads

    inflow = observed.inflow + [demand.lost for demand, _ in gates]
    routing = pd.DataFrame(lines.routing, observed.routing.index, observed.routing.columns)
    by_name = [dict(zip(names, values, strict=True)) for values in (seen.cells, lines.term)]
    net = ReconstructedNetwork(by_name[0], inflow, by_name[1], routing, credit)
    errors, exits = observed.standard_errors, observed.evidence["exits"]
    for j, (demand, evidence) in enumerate(gates):
        if evidence != "room":
            counting = demand.arrivals.dispersion * inflow.iloc[j] / fullness.days
            errors.iloc[j, 0] = math.hypot(max(errors.iloc[j, 0], counting**0.5), demand.error)
    errors["term"] = np.hypot(
        errors["term"], np.hypot(error("term"), ratio(unseen, arrays_of(net).visits()))
    )
    grown = np.maximum(ratio(lines.routing, seen.routing), 1)
    routing_errors = np.hypot(observed.routing_errors * grown, error("routing")).clip(upper=0.5)
    changed = lines.blocked + seen.credit * lines.line > SLIGHT / 2 * seen.visits() * seen.term
    terms = observed.terms
    for j in np.flatnonzero(changed):
        terms[names[j]] = Terms() if abs(lines.cv[j] - 1) < 0.05 else Terms("gamma", lines.cv[j])
    net.__dict__["_parts"] = {
        "standard_errors": errors,
        "routing_errors": routing_errors * ((routing > 0) & (routing < 1)),
        "terms": terms,
        "arrivals": {name: demand.arrivals for name, (demand, _) in zip(names, gates, strict=True)},
        "hidden": pd.DataFrame(
            [
                (*key, value, spread, *EVIDENCE[how])
                for key, (value, spread, how, _) in rows.items()
            ],
            columns=["measure", "prison", "value", "s.e.", "source", "assumption"],
        ).set_index(["measure", "prison"]),
    }
    loose = [
        f"`{measure}` at {name!r} ({value:,.3g} ± {2 * spread:,.2g}: {EVIDENCE[how][1]})"
        for (measure, name), (value, spread, how, scale) in rows.items()
        if max(value, spread) > SLIGHT * scale
        and (how in ("none", "unlike") or spread > max(LOOSE * value, SLIGHT * scale))
    ]
    unsettled = (
        f"the records cannot settle {listed(loose)}. Count those sent home a day for `lost`, and "
        "those waiting for `line`, or record when each term ended as `ready`"
    )
    return net, fullness, fullness.doubts + [unsettled] * bool(loose)


def _gate(
    observed: EstimatedNetwork, seen: Arrays, fullness: Fullness, j: int, lost: float | None
) -> tuple[Demand, str]:
    """Those whom prison j sent home, and the evidence for them."""
    name, admitted, stays = seen.prisons[j], seen.inflow[j], stays_of(observed)
    found, evidence = Demand(0, 0, fullness.arrivals[name]), "room"
    if admitted and lost != 0 and np.isfinite(fullness.ceiling[j]):
        daily, free = observed.admissions[name], fullness.ceiling[j] - observed.population[name]
        if (
            {daily.index.freqstr, free.index.freqstr} != {"D"}
            or (usable := (daily + free.diff()).notna()).sum() < FEW_DAYS
            or not daily.reindex(usable.index)[usable].any()
        ):
            share = min(fullness.share[name].mean(), 0.9)  # Poisson arrivals see time averages
            guess = admitted * share / (1 - share)
            found, evidence = found._replace(lost=guess, error=guess), "none"
        elif stays is None or stays.dated:
            found, evidence = demand_by_date(daily, free.clip(lower=0), lost), "date"
            # Transfers take their cells in the same unknown order, which the likelihood neglects.
            neglected = UNSEEN * found.lost * (1 - admitted / seen.visits()[j])
            found = found._replace(error=math.hypot(found.error, neglected))
        else:
            hourly = observed.hourly_admissions[name].to_numpy().reshape(-1, 24)
            by_hour = pd.DataFrame(hourly, daily.index).loc[free.index]
            found, evidence = demand_by_clock(by_hour, fullness.by_hour(j), lost), "clock"
    if lost is None:
        return found, evidence
    return found._replace(lost=lost, error=0), "lost"


def _lines(
    observed: EstimatedNetwork, seen: Arrays, fullness: Fullness, given: dict[int, float]
) -> list[Lines]:
    """The lines as found, then with the waits and with the spreads one standard error off."""
    for j, people in given.items():
        if people > SLIGHT and not seen.routing[:, j].any():
            raise ValueError(
                f"line counts people held in another prison, but nobody came to "
                f"{seen.prisons[j]!r} from one. A waiting list outside is `places`"
            )
    if (stays := stays_of(observed)) is None:
        nobody = np.zeros(1)
        return [Lines(seen.term, seen.routing, nobody + 1, nobody, nobody, nobody, {})] * 2
    waits = Waits(stays, fullness.ceiling, *fullness.span)
    found = [lines_behind(seen, waits, given, off) for off in ((0, 0), (1, 0), (0, 1))]
    for i in np.flatnonzero(found[0].blocked > (1 - LEAST_SERVED) * seen.visits() * seen.term):
        if any(seen.routing[i, j] and people for j, people in given.items()):
            raise ValueError(
                f"this line would leave {found[0].blocked[i]:,.4g} people blocked at "
                f"{seen.prisons[i]!r}, which held {seen.visits()[i] * seen.term[i]:,.4g} in all"
            )
    return found
