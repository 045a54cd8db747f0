"""Back-test a file, or synthetic records: python -m tests.benchmarks.backtest --help

The options in braces are the keyword arguments of read_stays or read_counts, as JSON.
"""

import argparse
import json
import time

import numpy as np
import pandas as pd

import prisonq as pq

SYNTHETIC = {"steady": (0, 0), "seasonal": (0, 0.25), "drifting": (0.1, 0.1)}  # drift, season


def chance_alone(stays, result):
    """The width of the bands of `forecast`, from the last origin of each horizon."""
    widths = {}
    for days, rows in result.forecasts.groupby("horizon"):
        origin = rows.index[-1][1]
        net = pq.estimate(stays, origin - pd.Timedelta(days=363), origin)
        future = pq.forecast(
            net, days, initial=stays, start=origin, arrivals=net.arrivals, step=days, n_jobs=1
        )
        low, middle, high = future.bands("occupied", quantiles=(0.05, 0.5, 0.95)).iloc[-1]
        widths[days] = (high - low) / middle
    return pd.Series(widths)


def synthetic(seeds, origins):
    for name, (drift, season) in SYNTHETIC.items():
        tables = []
        for seed in range(1, seeds + 1):
            stays = pq.synthetic.drifting_records(seed, drift, season)
            result = pq.backtest(stays, origins=origins, seed=100 * seed, n_jobs=1)
            tables.append(result.table.assign(chance_width=chance_alone(stays, result)))
        means = pd.concat(tables).groupby("horizon").mean()
        means["origins"] = np.rint(seeds * means.origins).astype(int)
        print(f"Synthetic {name} records, {seeds} seeds\n{means.round(3)}\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="none for the synthetic records")
    parser.add_argument("--stays", type=json.loads, default={}, metavar="{...}")
    parser.add_argument("--counts", type=json.loads, metavar="{...}", help="the files hold counts")
    parser.add_argument("--start")
    parser.add_argument("--end")
    parser.add_argument("--origins", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=6, help="of each synthetic kind")
    given = parser.parse_args()
    if not given.files:
        return synthetic(given.seeds, given.origins)
    if given.counts is None:
        records = pq.read_stays(given.files, **given.stays)
    else:  # admissions and head counts may be in a file each
        parts = [pq.read_counts(file, missing="keep", **given.counts) for file in given.files]
        records = pd.concat(parts, axis=1, sort=True)
    began = time.process_time()
    options = {"origins": given.origins, "seed": given.seed, "n_jobs": 1}
    print(pq.backtest(records, start=given.start, end=given.end, **options))
    return print(f"{time.process_time() - began:.0f} s of processor time")


if __name__ == "__main__":
    main()
