"""Time to a relative objective error of 1e-6: `condat_vu` against pyproximal's primal-dual solvers.

An untimed pass finds how many iterations each solver needs. Exactly that many are then timed,
with the set-up and the norm estimate. A peer that reaches the cap gives a lower bound.

Usage: python benchmarks/engine.py [--quick] [--count]
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np
import pylops
import pyproximal as pp
from pyproximal.optimization.primaldual import AdaptivePrimalDual, PrimalDual
from scipy.sparse.linalg import svds
from threadpoolctl import threadpool_limits

import splitting as sp

TARGET = 1e-6
CAP, QUICK_CAP = 20_000, 1_000
REPEATS, ENOUGH_SECONDS = 5, 1.0

Watch = Callable[[np.ndarray], None]


@dataclass(frozen=True)
class Case:
    """One problem, as our objective and as the f(x) + g(K x) of pyproximal."""

    name: str
    ours: Callable[[], sp.Function]
    theirs: Callable[[], tuple[pp.ProxOperator, pp.ProxOperator, pylops.LinearOperator]]


def regression(rows: int, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A Gaussian design with columns of about unit length, and noisy responses."""
    generator = np.random.default_rng(0)
    A = generator.normal(size=(rows, truth.size)) / np.sqrt(rows)
    return A, A @ truth + 0.05 * generator.normal(size=rows)


def sparse_vector(size: int) -> np.ndarray:
    generator = np.random.default_rng(1)
    return generator.normal(size=size) * (generator.random(size) < 0.05)


def lasso(n: int) -> Case:
    A, b = regression(n // 2, sparse_vector(n))
    weight = 0.05 * np.abs(A.T @ b).max()
    return Case(
        f"Lasso, {n // 2} x {n}",
        lambda: sp.LeastSquares(A, b) + sp.L1Norm(weight),
        lambda: (pp.L1(weight), pp.L2(b=b), pylops.MatrixMult(A)),
    )


def nonnegative_least_squares(n: int) -> Case:
    generator = np.random.default_rng(0)
    A = generator.random((n, n // 2)) / np.sqrt(n)  # nonnegative, like spectra or counts
    b = A @ np.abs(sparse_vector(n // 2)) + 0.05 * generator.normal(size=n)
    return Case(
        f"Nonnegative least squares, {n} x {n // 2}",
        lambda: sp.LeastSquares(A, b) + sp.Box(lower=0),
        lambda: (pp.Box(lower=0), pp.L2(b=b), pylops.MatrixMult(A)),
    )


def fused_lasso(n: int) -> Case:
    A, b = regression(n // 2, np.repeat([0, 1, 0, 0, -2, 0, 0, 0.5, 0, 0], n // 10))
    D = pylops.FirstDerivative(n, kind="forward")
    return Case(
        f"Fused lasso, {n // 2} x {n}",
        lambda: sp.LeastSquares(A, b) + sp.L1Norm(0.02) + sp.L1Norm(0.5) @ D,
        lambda: (
            pp.L1(0.02),
            pp.VStack([pp.L2(b=b), pp.L1(0.5)], nn=[b.size, n]),
            pylops.VStack([pylops.MatrixMult(A), D]),
        ),
    )


def least_absolute_deviations(n: int) -> Case:
    A, b = regression(n, np.random.default_rng(1).normal(size=n // 10))
    b[::10] += 5
    return Case(
        f"Least absolute deviations in a box, {n} x {n // 10}",
        lambda: sp.L1Norm().shift(b) @ A + sp.Box(-1, 1),
        lambda: (pp.Box(-1, 1), pp.L1(g=b), pylops.MatrixMult(A)),
    )


def noisy_picture(side: int, blur: pylops.LinearOperator) -> np.ndarray:
    row, column = np.mgrid[:side, :side] / side
    disc = np.hypot(row - 0.6, column - 0.6) < 0.25
    square = (abs(row - 0.3) < 0.2) & (abs(column - 0.35) < 0.2)
    clean = 0.1 + 0.5 * disc + 0.3 * square
    return blur @ clean.ravel() + 0.03 * np.random.default_rng(0).normal(size=side**2)


def denoising(side: int) -> Case:
    b = noisy_picture(side, pylops.Identity(side**2))
    D = pylops.Gradient((side, side), kind="forward")
    return Case(
        f"Total-variation denoising, {side} x {side}",
        lambda: sp.SquaredNorm().shift(b.reshape(side, side)) + sp.GroupNorm(0.05, axis=0) @ D,
        lambda: (pp.L2(b=b), pp.L21(2, 0.05), D),
    )


def deblurring(side: int) -> Case:
    blur = pylops.Smoothing2D((5, 5), (side, side))
    b, D = noisy_picture(side, blur), pylops.Gradient((side, side), kind="forward")
    return Case(
        f"Total-variation deblurring, {side} x {side}",
        lambda: sp.LeastSquares(blur, b) + sp.GroupNorm(0.01, axis=0) @ D + sp.Box(0, 1),
        lambda: (
            pp.Box(0, 1),
            pp.VStack([pp.L2(b=b), pp.L21(2, 0.01)], nn=[b.size, 2 * b.size]),
            pylops.VStack([blur, D]),
        ),
    )


def cases(quick: bool) -> Iterator[Case]:
    n, side = (100, 16) if quick else (1000, 64)
    for build in lasso, nonnegative_least_squares, fused_lasso, least_absolute_deviations:
        yield build(n)
    yield denoising(side)
    yield deblurring(side)


def ours(case: Case, n_iter: int, watch: Watch | None = None) -> None:
    callback = watch and (lambda state: watch(state.x))
    with warnings.catch_warnings(action="ignore", category=sp.ConvergenceWarning):
        sp.condat_vu(case.ours(), tol=0, max_iter=n_iter, callback=callback)


def peer(solver: Callable) -> Callable:
    """The solver at the textbook steps, tau = sigma = 0.99 / |K|."""

    def run(case: Case, n_iter: int, watch: Watch | None = None) -> None:
        f, g, K = case.theirs()
        norm = svds(K, k=1, tol=1e-2, random_state=0, return_singular_vectors=False)[0]
        step = 0.99 / norm
        solver(f, g, K, np.zeros(K.shape[1]), step, step, niter=n_iter, callback=watch)

    return run


SOLVERS = {
    "condat_vu": ours,
    "PrimalDual": peer(PrimalDual),
    "AdaptivePrimalDual": peer(AdaptivePrimalDual),
}


def iterations_needed(solver: Callable, case: Case, minimum: float, cap: int) -> int:
    objective, n_iter = case.ours(), 0

    def watch(x: np.ndarray) -> None:
        nonlocal n_iter
        n_iter += 1
        if objective(x.reshape(objective.input_shape)) - minimum <= TARGET * minimum:
            raise StopIteration

    with suppress(StopIteration):
        solver(case, cap, watch)
    return n_iter


def least_seconds(solver: Callable, case: Case, n_iter: int) -> float:
    times: list[float] = []
    while len(times) < REPEATS and sum(times) < ENOUGH_SECONDS:
        start = time.perf_counter()
        solver(case, n_iter)
        times.append(time.perf_counter() - start)
    return min(times)


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="small problems, to try the script")
    parser.add_argument("--count", action="store_true", help="compare iterations; time nothing")
    options = parser.parse_args()
    cap = QUICK_CAP if options.quick else CAP
    names = list(SOLVERS)
    print_row("Problem", *names, *(f"Gain over {name}" for name in names[1:]))
    print_row("---", *["---:"] * (2 * len(names) - 1))
    gains, bounds = [], []
    for case in cases(options.quick):
        with warnings.catch_warnings(action="ignore", category=sp.ConvergenceWarning):
            minimum = sp.condat_vu(case.ours(), tol=1e-9, max_iter=cap // 2).objective
        counts = [iterations_needed(solver, case, minimum, cap) for solver in SOLVERS.values()]
        marks = ["≥ " if n_iter == cap else "" for n_iter in counts]
        costs, cells = list(counts), [f"{n_iter:,} iterations" for n_iter in counts]
        if not options.count:
            runs = zip(SOLVERS.values(), counts, strict=True)
            costs = [least_seconds(solver, case, n_iter) for solver, n_iter in runs]
            cells = [f"{1e3 * cost:,.0f} ms ({n:,})" for cost, n in zip(costs, counts, strict=True)]
        gains.append([cost / costs[0] for cost in costs[1:]])
        bounds.append(marks[1:])
        cells += [f"{gain:.1f}" for gain in gains[-1]]
        print_row(case.name, *map(str.__add__, marks + marks[1:], cells))
    means = (
        f"{max(marks)}{geometric_mean(column):.1f}"
        for column, marks in zip(zip(*gains, strict=True), zip(*bounds, strict=True), strict=True)
    )
    print_row("Geometric mean", *[""] * len(names), *means)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
