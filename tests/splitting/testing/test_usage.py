"""Where the checks can be called, and what they say."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitting import Function, L1Norm
from splitting.testing import check_function, points, steps


class Shrink(Function):
    def __init__(self, error):
        self.error = error

    def __call__(self, x):
        return np.abs(x).sum()

    def prox(self, x, step):
        return L1Norm(self.error).prox(x, step)


def failure(f, **options):
    with pytest.raises(AssertionError) as caught:
        check_function(f, **options)
    return str(caught.value)


def test_failure_shows_the_law_and_the_same_shrunk_case_each_time():
    message = failure(Shrink(0.98))
    assert message.startswith("Shrink fails the check of prox")
    x = message.split("    x = [")[1].split("]")[0]
    assert np.count_nonzero([float(entry) for entry in x.split(",")]) == 1
    assert "step = 1.\n" in message
    assert failure(Shrink(0.98)) == message


@settings(max_examples=2, suppress_health_check=[])
@given(st.floats(1.5, 2))
def test_inside_a_hypothesis_test(error):
    check_function(Shrink(1.0), examples=2)
    assert "prox" in failure(Shrink(error))


def test_domain_restricts_the_points():
    class Trace(Function):
        """The nuclear norm, for a caller who promises symmetry."""

        def __call__(self, x):
            return np.abs(np.linalg.eigvalsh(x)).sum()

        def prox(self, x, step):
            values, vectors = np.linalg.eigh(x)
            return vectors * L1Norm().prox(values, step) @ vectors.T

    check_function(Trace(), (3, 3), domain=lambda x: x + x.T)
    assert "prox" in failure(Trace(), shape=(3, 3))


def test_rtol_admits_an_inexact_prox():
    check_function(Shrink(1.0001), rtol=1e-3)
    assert "prox" in failure(Shrink(1.0001))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((L1Norm,), "an instance"), ((L1Norm([1, 2]), 3), r"takes shape \(2,\)")],
)
def test_misuse_is_not_reported_as_a_fault_of_the_block(arguments, message):
    with pytest.raises(ValueError, match=message):
        check_function(*arguments)


@given(points((2, 3)), steps(), steps((2, 3)))
def test_strategies(x, step, array_step):
    assert x.shape == array_step.shape == (2, 3)
    assert np.isfinite(x).all()
    assert min(step, array_step.min()) > 0


def test_only_the_testing_package_needs_hypothesis():
    script = "import sys; sys.modules['hypothesis'] = None; import splitting, splitting.testing"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "splitting.testing needs Hypothesis" in run.stderr
