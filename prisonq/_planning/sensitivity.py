"""How the answer moves with the inputs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from prisonq._model.network import Network, arrays_of, checked_network
from prisonq._planning.scenarios import HEADLINE, compare, one_warning
from prisonq._simulation.inputs import checked_seed
from prisonq._support.checks import ByPrison, NoSteadyStateError, by_prison, number, whole
from prisonq._support.progress import progress_bar

MAX_DRAWS = 1_000_000


def sensitivity(net: Network, measures: Sequence[Any] = HEADLINE, **options: Any) -> pd.DataFrame:
    """What one more cell buys: a row for each prison that gets it, a column for each change.

    `measures` and `options`, such as `method="simulation"`, are those of `compare`.

    >>> import prisonq as pq
    >>> sensitivity(pq.netherlands_1995()).blocked.round(1)[["RC", "LT"]].to_dict()
    {'RC': 0.3, 'LT': -0.6}
    """
    nets = [checked_network(net), *(net.add_cells({name: 1}) for name in arrays_of(net).prisons)]
    with one_warning():
        compared = compare(dict(enumerate(nets)), measures=measures, **options)
    return compared.difference[1:].set_axis(net.prisons)


def response(
    net: Network,
    changes: Sequence[float] = tuple(np.arange(-10, 11) / 50),
    measures: Sequence[Any] = HEADLINE,
    **options: Any,
) -> pd.DataFrame:
    """The `measures` when every inflow, or every term, changes by each of these fractions.

    `options`, such as `method="simulation"`, are those of `compare`.

    >>> net = Network({"A": 1}, {"A": 1}, {"A": 1})
    >>> response(net, [0, 2], ["loss"]).loc["term", "loss"].round(9).to_dict()
    {0.0: 0.5, 2.0: 0.75}
    """
    changes = [number(change, "a change", -1, above=True) for change in changes]
    nets = {
        (field, change): net.replace(**{field: getattr(checked_network(net), field) * (1 + change)})
        for field in ("inflow", "term")
        for change in changes
    }
    index = pd.MultiIndex.from_tuples(nets, names=["input", "change"])
    with one_warning():
        return compare(nets, measures=measures, **options).table.set_axis(index)


def uncertainty(
    net: Network,
    *,
    inflow: ByPrison | None = None,
    term: ByPrison | None = None,
    routing: pd.DataFrame | None = None,
    answer: Callable[[Network], Any] | None = None,
    draws: int = 400,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Carry standard errors of the inputs through to a 95% interval on an answer.

    Inflows and terms are drawn from independent lognormal distributions, and each routing row from
    a Dirichlet distribution.

    Args:
        inflow, term, routing: standard errors in the inputs' own units, as `estimate` gives them.
        answer: any function from a network to a number or a Series. By default, what `compare`
            shows: by the solver, or by simulation for a network with groups or overflow.

    Returns:
        A row for each part of the answer: its `value` for `net`, then `low`, `median` and `high`.

    >>> net = Network({"A": 1000}, {"A": 10}, {"A": 10})
    >>> uncertainty(net, term={"A": 1}).loc["occupied"].round(-1).tolist()
    [100.0, 80.0, 100.0, 120.0]
    """
    if inflow is None and term is None and routing is None:
        raise ValueError("give the standard errors of inflow, term or routing")
    spreads = {
        field: _log_spread(getattr(checked_network(net), field), errors)
        for field, errors in {"inflow": inflow, "term": term}.items()
    }
    weights = {} if routing is None else _dirichlet_weights(net, routing)
    rng, draws = np.random.default_rng(checked_seed(seed)), whole(draws, "draws", 40, MAX_DRAWS)
    method = "refined" if arrays_of(net).solvable else "simulation"
    ask = answer or (lambda drawn: compare({"": drawn}, method).table.iloc[0])

    groups = net.term.index

    def draw() -> Network:
        values = {f: getattr(net, f) * rng.lognormal(-(s**2) / 2, s) for f, s in spreads.items()}
        rows = {i: pd.Series(rng.dirichlet(w)[:-1], groups) for i, w in weights.items()}
        return net.replace(routing=rows, **values)

    with one_warning():
        value = pd.Series(ask(net), dtype=float)
        try:
            answers = [pd.Series(ask(draw())) for _ in progress_bar("drawing", range(draws))]
        except NoSteadyStateError as error:
            raise type(error)(f"within these standard errors, {error}") from None
    interval = (
        pd.DataFrame(answers).quantile([0.025, 0.5, 0.975]).set_axis(["low", "median", "high"])
    )
    return pd.concat([value.rename("value"), interval.T], axis=1)


def _log_spread(means: pd.Series, errors: Any) -> np.ndarray:
    what = f"the standard error of {means.name}"
    given = by_prison({} if errors is None else errors, what, means.index.tolist())
    relative = []
    for name, mean in means.items():
        error = number(given.get(name, 0), f"{what} at {name!r}")
        if error and not mean:
            raise ValueError(f"{name!r} has no {means.name}, so {what} there must be 0")
        relative.append(error / mean if error else 0)
    return np.sqrt(np.log1p(np.square(relative)))


def _dirichlet_weights(net: Network, errors: Any) -> dict[Any, np.ndarray]:
    """Each uncertain row with its release, times the count of exits that its errors imply."""
    what = "the standard error of routing"
    if not isinstance(errors, pd.DataFrame):
        raise ValueError(f"{what} must be a DataFrame in the shape of the routing")
    weights = {}
    for name, row in by_prison(dict(errors.iterrows()), what, arrays_of(net).groups).items():
        shares, exits = net.routing.loc[name], []
        for to, error in by_prison(row, what, arrays_of(net).groups).items():
            if number(error, f"{what} from {name!r} to {to!r}", high=0.5):
                exits.append(shares[to] * (1 - shares[to]) / error**2)
        if exits and not min(exits) > 0:
            raise ValueError(f"{what} from {name!r} must be 0 where the share is 0 or 1")
        if exits:
            weights[name] = np.append(shares, max(1 - shares.sum(), 0)) * np.median(exits)
    return weights
