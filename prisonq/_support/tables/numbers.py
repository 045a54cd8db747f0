"""Numbers with a decimal point or comma, thousands marks and percent signs."""

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from prisonq._support.checks import one_of
from prisonq._support.tables.table import Table

_PATTERNS = {
    mark: re.compile(
        rf"([+-]?(?=[{mark}]?\d)(?:[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d*))"
        rf"(?:[{mark}](\d*))?(e[+-]?\d{{1,3}})? ?(%?)"
    )
    for mark, other in (".,", ",.")
}
_UNLIMITED = {"inf", "infinity", "unlimited", "onbeperkt", "∞"}


def read_numbers(
    table: Table, columns: Sequence[int], decimal: str | None
) -> dict[int, np.ndarray]:
    """These columns as floats, with NaN wherever there is no number.

    Only a cell such as 1.234 can be read in two ways. The other cells settle it, or `decimal`.
    """
    texts = set().union(*(table.columns[column] for column in columns))
    values = {text: _values(text) for text in texts}
    if decimal is None:
        marks = {mark for options in values.values() if len(options) == 1 for mark in options}
        if table.separator == "," and not any("," in text for text in texts):
            marks = {"."}
        decimal = marks.pop() if len(marks) == 1 else None
    else:
        one_of(decimal, "decimal", [".", ","])
    if decimal is None:
        doubtful = {text for text, options in values.items() if len(set(options.values())) > 1}
        for column in columns:
            table.refuse(
                [text in doubtful for text in table.columns[column]],
                column,
                "decimal='.' or decimal=',' to tell decimals from thousands",
            )
    chosen = {
        text: options.get(decimal or ".", next(iter(options.values()), math.nan))
        for text, options in values.items()
    }
    return {
        column: np.array([chosen[text] for text in table.columns[column]]) for column in columns
    }


def _values(text: str) -> dict[str, float]:
    """The value of a text under each decimal mark that makes it a number."""
    text = unicodedata.normalize("NFKC", text).lower().replace("\N{MINUS SIGN}", "-")
    if text in _UNLIMITED:
        return dict.fromkeys(_PATTERNS, math.inf)
    values = {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            whole, fraction, exponent, percent = match.groups("")
            exact = Decimal(re.sub("[., ']", "", whole) + f".{fraction}{exponent}")
            values[mark] = float(exact / 100 if percent else exact)
    return values
