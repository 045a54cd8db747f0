"""One look for every figure, without touching matplotlib's global settings."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib as mpl
import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.figure import Figure

# Okabe and Ito's colour-blind-safe colours, with their pale yellow darkened to show on white.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#8C7A00", "#555555")
INK, GREY, PALE = "#222222", "#8A8A8A", "#DDDDDD"
NEUTRAL = (INK, "#332288", "#8FA3B8", "#882255", "#44AA99")  # for anything that is not a prison
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", ":", "-.")
WIDTH = 8.5  # inches

_LOOK = sns.axes_style("whitegrid") | {
    "axes.prop_cycle": mpl.cycler(color=PALETTE),  # type: ignore[attr-defined]
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.titlesize": 12,
    "figure.titleweight": "bold",
    "font.sans-serif": ["DejaVu Sans"],
    "grid.color": "#EBEBEB",
    "legend.frameon": False,
    "legend.fontsize": 9,
}

Arguments = ParamSpec("Arguments")


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draw in the project's look, and leave pyplot so that a notebook shows the figure once."""

    @wraps(draw)
    def drawn(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with mpl.rc_context(_LOOK):
            figure = draw(*args, **kwargs)
            figure.draw_without_rendering()  # ticks are made lazily, and must be made in this look
        plt.close(figure)
        return figure

    return drawn


def panels(
    title: str, columns: int = 1, rows: int = 1, height: float = 3.6, **shared: Any
) -> tuple[Figure, list[Any]]:
    """A titled figure and its axes as a flat list."""
    figure, axes = plt.subplots(
        rows, columns, figsize=(WIDTH, height), layout="constrained", squeeze=False, **shared
    )
    figure.suptitle(plain(title), x=0.01, ha="left", wrap=True)
    return figure, list(axes.flat)


def plain(text: Any) -> str:
    """Users' text as matplotlib must get it: no formula, and not hidden from a legend."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def colours(prisons: Iterable[Any]) -> dict[Any, str]:
    """Each prison's colour, by its place in the network."""
    return {name: PALETTE[place % len(PALETTE)] for place, name in enumerate(prisons)}


def refuse_more(count: float, most: int, what: str) -> None:
    if count > most:
        raise ValueError(f"this drawing has room for {most:,} {what}, not {count:,.0f}")
