"""The solvers' errors against long simulations: `python -m tests.benchmarks.accuracy`.

The simulations take about an hour on one core. They are kept in build/, so delete that folder
after changing the simulator or the random networks.
"""

import argparse
import contextlib
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Memory

import prisonq as pq
from tests.networks import HOSPITAL_HOURS, hours_in_hospital, random_network

MEASURES = ["loss", "blocked/cells", "utilisation"]
MEAN_TARGETS = {True: [0.15, 0.15, 0.3], False: [1, 1, 1]}
MEDIAN_TARGETS_WITHOUT_CREDIT = [0.2, 0.2, 0.4]
memory = Memory(Path(__file__).parents[2] / "build" / "accuracy", verbose=0)


def points(table, net):
    return 100 * np.c_[table.loss, table.blocked / net.cells, table.utilisation]


@memory.cache
def simulated(seed, credit, harsh, events):
    net = random_network(seed, credit, harsh)
    visits = np.linalg.solve(np.eye(len(net.cells)) - net.routing.T, net.inflow)
    days = events / (visits.sum() + net.inflow.sum())
    with warnings.catch_warnings(action="ignore", category=pq.ReliabilityWarning):
        run = pq.simulate(net, days=days, warmup=days / 20, seed=seed)
    return points(run.table, net), points(run.half_width, net)


def worst_errors(seeds, credit, harsh, events):
    """By method, the error at the worst prison of each network that it solves."""
    errors = {"refined": [], "paper": [], "noise": []}
    for seed in seeds:
        net = random_network(seed, credit, harsh)
        truth, half_width = simulated(seed, credit, harsh, events)
        # What a perfect solver would score against a simulation of this length.
        noise = np.random.default_rng(seed).normal(size=(len(truth), 1)) * half_width / 2.093
        errors["noise"].append(abs(noise).max(axis=0))
        for method in ("refined", "paper"):
            with contextlib.suppress(pq.ConvergenceError):  # shows in the count of "solved"
                solved = points(pq.solve(net, method).table, net)
                errors[method].append(abs(solved - truth).max(axis=0))
    return {method: pd.DataFrame(rows, columns=MEASURES) for method, rows in errors.items()}


def named_networks():
    """Print the errors on the Dutch scenarios and the hospital. True if all are in bounds."""
    met = True
    for name, net in pq.paper.scenarios().items():
        truth = pq.simulate(net, days=250_000, replications=8).table.blocked
        used = (pq.solve(net).table.blocked - truth).abs() / np.maximum(0.02 * truth, 0.3)
        print(f"{name}: blocked at {used.idxmax()} is off by {used.max():.2f} of 2% or 0.3 people")
        met &= used.max() <= 1
    for plan, published in HOSPITAL_HOURS.items():
        error = hours_in_hospital(pq.solve(pq.hospital(plan))) / published - 1
        print(f"hospital, {plan}: hours are off by {error:+.1%}")
        met &= abs(error) <= 0.02
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first network")
    parser.add_argument("--events", type=int, default=100_000_000)
    parser.add_argument("--harsh", action="store_true", help="terms thousands of times apart")
    options = parser.parse_args()
    met, seeds = named_networks(), range(options.first, options.first + options.networks)
    for credit in (True, False):
        errors = worst_errors(seeds, credit, options.harsh, options.events)
        report = pd.concat({m: e.agg(["mean", "median", "max"]) for m, e in errors.items()})
        report["solved"] = [len(errors[method]) for method, _ in report.index]
        print(f"\ncredit={credit}: points of error at the worst prison\n{report.round(3)}")
        refined = errors["refined"]
        met &= len(refined) == options.networks and (refined.mean() <= MEAN_TARGETS[credit]).all()
        met &= credit or (refined.median() <= MEDIAN_TARGETS_WITHOUT_CREDIT).all()
    print("\nThe refined solver", "meets" if met else "misses", "its targets.")
    sys.exit(not met)


if __name__ == "__main__":
    main()
