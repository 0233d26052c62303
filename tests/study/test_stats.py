import numpy as np
import pytest
from scipy import stats as reference

from pursuitlab.study import stats


def test_estimates_match_scipy(rng):
    first, second = rng.normal(50, 9, (2, 17))
    assert stats.mean(first)[1:] == pytest.approx(tuple(reference.ttest_1samp(first, 0).confidence_interval()))
    assert stats.paired_p(first - second) == pytest.approx(reference.ttest_rel(first, second).pvalue)
    for count in (0, 7, 20):
        assert stats.share(count, 20)[1:] == pytest.approx(
            tuple(reference.binomtest(count, 20).proportion_ci(method="wilson"))
        )


def test_the_interval_of_a_ratio_covers_it_95_times_in_100(rng):
    luck = rng.gamma(9, 20, (2000, 60))
    intervals = [stats.ratio(0.8 * row + rng.normal(0, 25, 60), row + rng.normal(0, 25, 60)) for row in luck]
    assert np.mean([low < 0.8 < high for _, low, high in intervals]) == pytest.approx(0.95, abs=0.015)


def test_holm():
    assert stats.holm([0.01, None, 0.04, 0.03, 0.005, 0.9]) == pytest.approx([0.04, None, 0.09, 0.09, 0.025, 0.9])
    assert stats.holm([None]) == [None]


def test_too_few_or_identical_values():
    assert stats.mean(np.array([3])) == (3, None, None)
    assert stats.mean(np.array([])) == stats.share(0, 0) == stats.ratio(np.zeros(3), np.zeros(3)) == (None, None, None)
    assert [stats.paired_p(np.array(values)) for values in ([1], [0, 0], [2, 2])] == [None, 1, 0]
