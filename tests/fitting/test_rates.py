"""Each test rejects about 5% of synthetic data from its null, and most data that are not.

These few runs catch gross errors; tests.benchmarks.rejection_rates has the close figures.
"""

import pytest
from scipy import stats

from tests.benchmarks.rejection_rates import ALTERNATIVES, LAWS, NULLS, rejections

RUNS = {
    "KS Poisson | mean 3": 140,
    "KS negative binomial | mean 15, dispersion 4": 60,
    "dispersion given the weekday | busy week": 160,
    "weekdays | mean 15, dispersion 12": 140,
    "Monday's interval misses | busy week, dispersion 4": 60,
    "Dickey-Fuller | random walk, steps of 8 around 200": 60,
    "KPSS, any weekday | busy week, dispersion 4": 30,
    "KS exponential | whole days, mean 1.5": 15,
    "KS lognormal | unrounded, 90-day window": 15,
    "KS exponential | 25,000 stays, whole days, 90-day window": 15,
}


def plausible(runs):
    """The numbers of rejections that a true 5% test gives 998 times in 1,000."""
    low, high = stats.binom.interval(0.998, runs, 0.05)
    return range(int(low), int(high) + 1)


@pytest.mark.parametrize(("name", "runs"), RUNS.items())
def test_a_true_null_is_rejected_about_one_time_in_twenty(name, runs):
    assert rejections(NULLS[name][0], runs) in plausible(runs)


@pytest.mark.parametrize("family", LAWS)
def test_true_families_of_rounded_and_censored_stays_are_seldom_rejected(family):
    assert rejections(NULLS[f"KS {family} | whole days, 90-day window"][0], 10) in plausible(10)


@pytest.mark.parametrize("name", ALTERNATIVES)
def test_a_false_null_is_rejected_more_often_than_chance_allows(name):
    assert rejections(ALTERNATIVES[name][0], 6) >= plausible(6).stop
