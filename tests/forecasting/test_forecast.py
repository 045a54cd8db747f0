import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import prisonq as pq
from tests.networks import line


def assert_follows(future, measure, truth, prison=None):
    paths = future.paths(measure, prison)
    assert (abs(paths.mean(axis=1) - truth) <= 4 * paths.sem(axis=1) + 1e-9).all()


def test_five_people_leave_exponentially():
    future = pq.forecast(line([5], 0), 3, initial={"A": 5}, step=0.5, replications=1000, n_jobs=1)
    assert future.table.index.tolist() == [0, 0.5, 1, 1.5, 2, 2.5, 3]
    assert_follows(future, "occupied", 5 * np.exp(-future.table.index))


def test_an_unlimited_prison_fills_as_a_poisson_count():
    future = pq.forecast(line([math.inf], 20, [3]), 10, initial="empty", step=3, replications=400)
    assert_follows(future, "occupied", 60 * (1 - np.exp(-future.table.index / 3)))
    assert future.bands("occupied").loc[10].tolist() == approx([46, 53, 58, 63, 71], abs=2)


@pytest.mark.parametrize(
    "terms",
    [
        "fixed",
        pq.Terms("gamma", 0.5),
        pq.Terms("lognormal", 1),
        pq.Terms("weibull", 0.5),
        pq.Terms("resampled", sample=[1, 5]),
    ],
)
def test_a_head_count_is_part_of_the_way_through_its_terms(terms):
    net = line([math.inf], 1000, [3])  # so 3,000 people are its steady state
    future = pq.forecast(net, 6, initial={"A": 3000}, step=1, terms=terms, replications=10)
    assert future.table["occupied", "A"].tolist() == approx([3000] * 7, rel=0.02)


@pytest.mark.parametrize("credit", [True, False])
def test_it_converges_to_solve_and_a_steady_start_stays_there(credit):
    net = line([12, 6], 8, credit=credit)
    truth = pq.solve(net, "exact").table
    steady = pq.forecast(net, 4, step=2, replications=200)
    late = pq.forecast(net, 40, initial="empty", step=20, replications=200)
    for measure in ("occupied", "blocked", "lost"):
        assert_follows(steady, measure, truth[measure]["A"], "A")
        assert late.table[measure, "A"].iloc[-1] == approx(truth[measure]["A"], rel=0.15)


def test_growth_compounds_by_the_year():
    net = line([1], 100, [1e9])  # everyone is sent home
    future = pq.forecast(net, 730.5, initial={"A": 1}, growth=0.5, step=365.25, replications=4)
    first_year = 100 * 0.5 / math.log(1.5)
    assert future.table["lost", "A"].tolist() == approx([0, first_year, 1.5 * first_year], rel=0.01)


def test_closing_cells_evicts_nobody():
    net = line([50], 500, [10])
    changes = {"2025-01-02": net.replace(cells=10)}
    future = pq.forecast(net, 60, start="2025-01-01", changes=changes, step=1, replications=50)
    occupied = future.table["occupied", "A"]
    assert occupied["2025-01-07"] == approx(50 * math.exp(-0.5), rel=0.05)
    assert occupied.iloc[-1] == approx(10, rel=0.02)


def test_opening_cells_admits_the_line_at_once():
    net = line([50, 5], 40, credit=False)
    changes = {1: net.add_cells({"B": 100})}
    blocked = pq.forecast(net, 1.001, changes=changes, step=1, replications=5).table["blocked", "A"]
    assert blocked.iloc[1] > 30 and blocked.iloc[2] == 0


def test_new_terms_hold_only_for_those_who_arrive_later():
    net = line([math.inf, math.inf], 1000, [2, 2])
    changes = {1: net.replace(term={"B": 1e-9}), 3: net.replace(inflow=0)}
    options = {"initial": "empty", "terms": "fixed", "step": 1, "replications": 4}
    table = pq.forecast(net, 6, changes=changes, **options).table["occupied"]
    assert table["B"].tolist() == approx([0, 0, 0, 1000, 1000, 0, 0], rel=0.05)
    assert table["A"].tolist() == approx([0, 1000, 2000, 2000, 1000, 0, 0], rel=0.05)


def test_any_workers_give_the_same_numbers():
    one, two = (pq.forecast(line([5, 3], 4), 9, replications=5, n_jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.paths("blocked"), two.paths("blocked"))


NET = line([5], 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"changes": {101: NET}}, "outside the forecast"),
        ({"changes": {"2023-12-31": NET}, "start": "2024-01-01"}, "2024-01-01 to 2024-04-10"),
        ({"changes": {"2024-01-05": NET}}, "give start"),
        ({"changes": {"soon": NET}}, "must be a date"),
        ({"changes": {1: NET, "2024-01-02": NET}, "start": "2024-01-01"}, "day of another"),
        ({"changes": {1: {"A": 3}}}, "must be a Network"),
        ({"changes": {1: line([5, 5], 1)}}, "keep the prisons"),
        ({"initial": {"A": 6}}, "head count of 'A'.*up to 5"),
        ({"initial": {"Z": 1}}, "unknown prison 'Z'"),
        ({"initial": "full"}, "'steady', 'empty'"),
        ({"growth": -1}, "growth of 'A'"),
        ({"growth": 0.1, "arrivals": pq.Arrivals(replay=[1])}, "cannot grow"),
        ({"step": 1e-9}, "at most"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(ValueError, match=cause):
        pq.forecast(NET, 100, **options)
