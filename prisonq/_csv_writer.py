"""Writing a table as CSV."""

import os

import pandas as pd


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    table.to_csv(path)
