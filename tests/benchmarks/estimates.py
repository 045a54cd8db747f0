"""How right `estimate` is, and how often it warns, on synthetic exports of known prisons.

Run `python -m tests.benchmarks.estimates`. The records come from numpy alone.
"""

import heapq
import itertools
import warnings

import numpy as np
import pandas as pd

from prisonq import estimate

ORIGIN = pd.Timestamp("2024-01-01")
WEEK = np.array([1.4, 1.3, 1.3, 1.2, 1.2, 0.4, 0.2])
SHAPES = {  # each has a mean of 1
    "exponential": lambda rng, size: rng.exponential(size=size),
    "lognormal, cv 1.5": lambda rng, size: rng.lognormal(-0.58933, 1.08566, size),
    "gamma, cv 0.3": lambda rng, size: rng.gamma(1 / 0.09, 0.09, size),
    "gamma, cv 2": lambda rng, size: rng.gamma(0.25, 4, size),
}


def history(rng, inflow, stay, days, shape="exponential", dispersion=3):
    """Entries and exits in days, from long before the window to its end."""
    dates = np.arange(-40 * int(stay + 1), days)
    mean = inflow * WEEK[dates % 7]
    if dispersion > 1:
        mean = rng.gamma(mean / (dispersion - 1), dispersion - 1)
    entry = np.repeat(dates, rng.poisson(mean))
    entry = np.sort(entry + rng.random(len(entry)))
    return entry, entry + stay * SHAPES[shape](rng, len(entry))


def through_cells(entry, exit, cells):
    """Those who find a free cell."""
    inside, kept = [], np.zeros(len(entry), bool)
    for at, (came, left) in enumerate(zip(entry.tolist(), exit.tolist(), strict=True)):
        while inside and inside[0] <= came:
            heapq.heappop(inside)
        if len(inside) < cells:
            heapq.heappush(inside, left)
            kept[at] = True
    return entry[kept], exit[kept]


def export(entry, exit, days, who="present", followed=False, dated=True):
    kept = {
        "present": exit >= 0,
        "admitted": entry >= 0,
        "released": (exit >= 0) & (exit < days),
        "finished": (entry >= 0) & (exit < days),
    }[who]
    times = {"entry": entry, "exit": exit if followed else np.where(exit < days, exit, np.nan)}
    for name, values in times.items():
        seconds = np.floor(values[kept]) * 86_400 if dated else np.floor(values[kept] * 86_400)
        times[name] = ORIGIN + pd.to_timedelta(seconds, unit="s")
    return pd.DataFrame({"person": np.flatnonzero(kept), "prison": "A"} | times)


def window(days):
    return ORIGIN, ORIGIN + pd.Timedelta(days=days - 1)


def heard(*arguments, **options):
    """The estimate, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        net = estimate(*arguments, **options)
    return net, " | ".join(str(warning.message) for warning in caught)


def advice(text):
    if "both came and left" in text:
        return "finished"
    return next(
        (who for who in ("admitted", "released") if f"selection='{who}'" in text), "present"
    )


EXPORTS = [
    ("present", False),
    ("present", True),
    ("admitted", False),
    ("admitted", True),
    ("released", False),
    ("finished", False),
]
PRISONS = [(10, 60, 31), (5, 60, 365), (1, 30, 365), (20, 5, 28), (2, 200, 730)]


def selections(rng, runs=3):
    """Inflow, stay and days are such that each selection matters."""
    rows = []
    for (inflow, stay, days), shape, _ in itertools.product(PRISONS, SHAPES, range(runs)):
        times = history(rng, inflow, stay, days, shape)
        for (who, followed), given in itertools.product(EXPORTS, [True, False]):
            stays = export(*times, days, who, followed)
            if (stays["exit"] <= window(days)[1]).sum() >= 30:
                read_as = advice(heard(stays, *(window(days) if given else ()))[1])
                name = who + ", followed to release" * followed
                rows.append((name, given, read_as, f"{inflow} {stay} {days} {shape}"))
    return pd.DataFrame(rows, columns=["export", "window given", "read as", "prison"])


def coverage(rng, runs=200):
    rows = []
    for (inflow, stay, days), _ in itertools.product([(20, 5, 28), (5, 60, 365)], range(runs)):
        times = history(rng, inflow, stay, days, "lognormal, cv 1.5")
        for who in ("present", "admitted", "released", "counts"):
            if who != "counts":
                net = heard(export(*times, days, who), *window(days), selection=who)[0]
            if who == "present":
                counts = {"admissions": net.admissions["A"], "population": net.population["A"]}
            if who == "counts":
                net = heard(pd.DataFrame(counts))[0]
            found, truth = np.array([*net.inflow, *net.term]), np.array([inflow, stay])
            covered = abs(found - truth) <= 1.96 * net.standard_errors.iloc[0]
            rows.append((days, who, *(found / truth - 1), *covered))
    names = ["days", "records", "inflow bias", "stay bias", "inflow covered", "stay covered"]
    return 100 * pd.DataFrame(rows, columns=names).groupby(names[:2], sort=False).mean()


def ceilings(rng, runs=5):
    rows = []
    prisons = [(0.2, 2), (1, 3), (5, 4), (30, 0.3), (10, 30)]
    for (inflow, stay), shape, _ in itertools.product(prisons, SHAPES, range(runs)):
        times = history(rng, inflow, stay, 365, shape)
        for name, load in {"unlimited": 0, "a load of 0.9": 0.9, "a load of 1.1": 1.1}.items():
            kept = through_cells(*times, np.ceil(inflow * stay / load)) if load else times
            for dated in (True, False):
                text = heard(export(*kept, 365, dated=dated), *window(365))[1]
                rows.append((name, dated, "reconstruct" in text, f"{inflow} {stay}"))
    return pd.DataFrame(rows, columns=["cells", "dates only", "warned", "prison"])


def main():
    rng = np.random.default_rng(0)
    read = selections(rng)
    print(
        pd.crosstab([read["export"], read["window given"]], read["read as"]).to_string(), end="\n\n"
    )
    print(coverage(rng).round(1).to_string(), end="\n\n")
    print(ceilings(rng).groupby(["cells", "dates only"])["warned"].agg(["sum", "size"]))


if __name__ == "__main__":
    main()
