"""The paper's tables, and our results in their layout."""

from typing import Any

import pandas as pd

from prisonq._model.examples import netherlands_1995, shipped
from prisonq._model.network import Network
from prisonq._model.results import SHARES, Result
from prisonq._planning.scenarios import compare
from prisonq._simulation.result import Simulation
from prisonq._support.checks import whole


def table(number: int) -> pd.DataFrame:
    """Table 1 to 7 as printed. data/README.md explains the columns.

    >>> table(7).loc["original"].to_dict()
    {'wait': 42.0, 'blocked': 670.0, 'loss': 7.8}
    """
    printed = shipped(f"table{whole(number, 'the number of a table', 1, 7)}_*")
    return printed.set_index("prison", append=True) if number == 5 else printed


def figures() -> pd.Series:
    """The figures that the paper gives in its text.

    >>> float(figures()["sent home in reality"])
    16.4
    """
    return shipped("text_figures")["value"]


def scenarios(net: Network | None = None) -> dict[str, Network]:
    """The 1995 network, or `net`, as "original", and with the cells of Table 6's three scenarios.

    >>> int(scenarios()["scenario 1"].cells["RC"])
    6044
    """
    net = netherlands_1995() if net is None else net
    return {"original": net} | {name: net.add_cells(extra) for name, extra in table(6).iterrows()}


def beside_table5(result: Result) -> pd.DataFrame:
    """A solution beside CellNet's values, or a simulation beside CellSim's intervals.

    Two intervals `overlap` if they meet once the rounding of the printed one is allowed for.

    >>> import prisonq as pq
    >>> beside_table5(pq.solve(pq.netherlands_1995(), "paper")).loc["loss", "RC"].round(1).tolist()
    [7.8, 7.8, 0.0]
    """
    printed = table(5)
    if not isinstance(result, Result) or not set(printed.index.levels[1]) <= set(
        result.table.index
    ):
        raise ValueError("Table 5 needs the result of solve or simulate on the Dutch prisons")

    def as_printed(values: pd.DataFrame) -> pd.Series:
        percent = values.assign(**{share: 100 * values[share] for share in SHARES})
        return percent.unstack().reindex(printed.index)

    ours = as_printed(result.table)
    if not isinstance(result, Simulation):
        difference = ours - printed.cellnet
        return pd.DataFrame({"printed": printed.cellnet, "ours": ours, "difference": difference})
    width, rounding = as_printed(result.half_width), 0.05
    overlap = (ours + width >= printed.low - rounding) & (ours - width <= printed.high + rounding)
    return printed[["low", "high"]].assign(ours=ours, half_width=width, overlap=overlap)


def beside_table7(
    method: str = "paper", net: Network | None = None, **options: Any
) -> pd.DataFrame:
    """Table 7 beside `compare` on the `scenarios` of `net`, with the half-widths of a simulation.

    As printed, `wait` is the sum of the prisons' waits, and `loss` is RC's, in percent.

    >>> beside_table7().loc["original", "blocked"].round().to_dict()
    {'printed': 670.0, 'ours': 670.0}
    """
    printed = table(7)
    measures = ["sum of waits", "blocked", ("loss", "RC")]
    compared = compare(scenarios(net), method, measures, **options)
    found = {"ours": compared.table, "half_width": compared.half_width}
    sides = {"printed": printed} | {
        side: values.set_axis(printed.columns, axis=1) * [1, 1, 100]
        for side, values in found.items()
        if values is not None
    }
    both = pd.concat(sides, axis=1).swaplevel(axis=1)[printed.columns]
    return both.rename_axis(columns=["sum over prisons (loss: at RC, %)", None])
