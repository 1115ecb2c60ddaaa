import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graphlearn._moments import Moments, PairwiseMoments, accumulate, standardized


@pytest.fixture
def rows():
    return np.random.default_rng(0).normal(size=(300, 7))


def test_chunks_agree_with_numpy_under_a_large_mean(rows):
    shifted = rows + 1e9
    moments = Moments(7)
    for chunk in np.split(shifted, [1, 1, 40, 299]):
        moments.add(chunk)
    assert moments.n_samples == 300
    assert_allclose(moments.mean, shifted.mean(axis=0), rtol=1e-14)
    assert_allclose(moments.covariance(), np.cov((shifted - 1e9).T, bias=True), atol=1e-13)


def test_uncentred_moments(rows):
    assert_allclose(accumulate(rows).covariance(center=False), rows.T @ rows / 300, atol=1e-14)


def test_weights_act_as_repeats(rows):
    weights = np.arange(300) % 4
    moments = accumulate(rows, weights)
    assert moments.n_samples == weights.sum()
    assert_allclose(moments.covariance(), np.cov(rows.T, fweights=weights, bias=True), atol=1e-14)


@pytest.mark.parametrize("weights", [[1, -1], [1, np.nan], [1, 2, 3], [0, 0]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(ValueError, match="weight"):
        accumulate(np.eye(2), weights).covariance()


def test_constant_and_identical_columns_are_exact(rows):
    rows[:, 2] = 0.1
    rows[:, 6] = rows[:, 1]
    covariance = accumulate(rows).covariance()
    assert not covariance[2].any()
    assert_array_equal(covariance[1], covariance[6])
    assert standardized(covariance)[1][2] == 1


def test_columns_that_start_alike_may_part(rows):
    rows[:100] = rows[:100, :1]
    rows[:200, 5] = rows[:200, 4]
    moments = Moments(7)
    for chunk in np.split(rows, 3):
        moments.add(chunk)
    assert_allclose(moments.covariance(), np.cov(rows.T, bias=True), atol=1e-14)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.float32])
def test_narrow_types_are_computed_in_double_precision(rows, dtype):
    narrow = (np.abs(rows) * 50).round().astype(dtype)
    assert_allclose(accumulate(narrow).covariance(), np.cov(narrow.T, bias=True), atol=1e-10)


def test_working_memory_is_bounded():
    rows = np.zeros((1_000_000, 8), dtype=np.int8)
    tracemalloc.start()
    accumulate(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * rows.size / 2


def test_standardized_is_the_correlation(rows):
    correlation, scales = standardized(accumulate(rows).covariance())
    assert_allclose(correlation, np.corrcoef(rows.T))
    assert_allclose(scales, rows.std(axis=0))


@pytest.mark.parametrize("standardize", [False, True])
def test_pair_variances_use_each_pairs_rows(rows, standardize):
    rows = rows * np.arange(1, 8) + 1e6
    rows[np.random.default_rng(1).random(rows.shape) < 0.3] = np.nan
    rows[:100, 3] = np.nan
    moments = PairwiseMoments("abcdefg")
    for chunk in np.split(rows, 3):
        moments.add(chunk)
    scaled = rows / np.nanstd(rows, axis=0) if standardize else rows
    differences = scaled[:, :, None] - scaled[:, None, :]
    assert_allclose(moments.pair_variances(standardize), np.nanvar(differences, axis=0))
    assert_array_equal(moments.counts, np.isfinite(differences).sum(axis=0))


def test_a_pair_without_common_rows_is_named():
    moments = PairwiseMoments(["a", "b", "c"])
    moments.add([[1, 2, np.nan], [2, 5, np.nan], [3, np.nan, 1], [5, np.nan, 2]])
    with pytest.raises(ValueError, match="'b' and 'c'"):
        moments.pair_variances()
