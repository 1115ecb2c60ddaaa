"""Choosing a sequence's coupling, and its sparsity, from the data.

As for a single graph, penalties are set in standard errors. Each strength is solved with l1
penalties, which are then reweighted by the slope of an MC penalty, so that clear edges and
clear changes end up unshrunk. BIC, with one parameter for each distinct weight, picks among
the strengths.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import inf, log, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from graphlearn._blocks import MCPenalty
from graphlearn._models.arguments import Regulariser
from graphlearn._models.sequence import Windows, run_labels
from graphlearn._models.solving import Effort, Solution
from graphlearn._results import SelectionPath
from graphlearn._selection.candidates import BEND, MAX_BEND, Candidates
from graphlearn._selection.counter import Counter
from splitting._arrays import Entrywise

# From the strongest down, as each starts from the one before and the first from the pooled fit.
STRENGTHS = tuple(2.0**k for k in range(5, -5, -1))
N_REWEIGHTINGS = 2
# A change of this many of one window's standard errors is no longer penalised.
CHANGE_BEND = 1.5
ROUGH = Effort(tol=3e-4, max_iter=300)
# The search ends once this many strengths in a row have scored worse than the best.
PATIENCE = 2


@dataclass(frozen=True, eq=False)
class Trial:
    strength: float
    windows: Windows
    eta: Entrywise
    solution: Solution
    n_parameters: float = 0.0
    score: float = inf


class SequenceSearch:
    """With `sparsify`, the penalty on the weights is chosen too; otherwise the model's stays."""

    def __init__(self, windows: Windows, n_samples: NDArray, *, sparsify: bool) -> None:
        self._windows, self._total = windows, float(n_samples.sum())
        self._n_windows = len(n_samples)
        self._noise = sqrt(2 / n_samples.mean())
        self._threshold = 0.0
        if sparsify:
            signal = Candidates(windows.pooled, self._total).signal
            self._threshold = sqrt(1.5 * max(log(signal), 0.125))

    def run(self, effort: Effort) -> tuple[Solution, SelectionPath]:
        trials: list[Trial] = []
        start = None
        with Counter(effort.progress, "candidate") as counter:
            for strength in STRENGTHS if self._n_windows > 1 else STRENGTHS[:1]:
                eta = self._eta(strength)
                start = self._windows.solve(eta, ROUGH, start)
                trials.append(
                    counter.count(self._scored(Trial(strength, self._windows, eta, start)))
                )
                best = min(trials, key=lambda trial: trial.score)
                if all(trial.score > best.score + 10 for trial in trials[-PATIENCE:]):
                    break
        trials.reverse()
        columns = (
            np.array([getattr(t, name) for t in trials])
            for name in ("strength", "score", "n_parameters")
        )
        weights = csr_array(np.array([trial.solution.x.ravel() for trial in trials]))
        strengths, scores, sizes = columns
        path = SelectionPath(
            "bic", strengths, scores, sizes.round().astype(int), weights, trials.index(best)
        )
        return best.windows.solve(best.eta, effort, best.solution), path

    def _eta(self, strength: float) -> Entrywise:
        units, coupling = self._windows.units, self._windows.coupling
        shape = (self._n_windows - 1, len(units))
        if coupling == "l2":
            return np.broadcast_to(strength**2 * units**2, shape)
        if coupling == "l1":
            return np.broadcast_to(strength * self._noise * units, shape)
        return strength * self._noise * float(np.linalg.norm(self._typical_units))

    @property
    def _typical_units(self) -> NDArray:
        """Those of about as many close pairs as a sparse graph has edges."""
        return np.sort(self._windows.units)[: 3 * self._windows.model.operator.n]

    def _scored(self, trial: Trial) -> Trial:
        for _ in range(N_REWEIGHTINGS):
            trial = self._reweighted(trial)
        x = trial.solution.x
        n_parameters = float(np.sum((x > 0) / self._spans(trial)))
        plain = replace(self._windows.model, regulariser=Regulariser())
        misfit = self._total / self._n_windows * plain.value(x)
        return replace(
            trial, n_parameters=n_parameters, score=misfit + log(self._total) * n_parameters
        )

    def _reweighted(self, trial: Trial) -> Trial:
        x, units, windows, eta = trial.solution.x, self._windows.units, self._windows, trial.eta
        if self._threshold:
            size = self._threshold * self._noise / np.sqrt(self._spans(trial))
            lam1 = _mc_slope(x, size * units, np.minimum(BEND * size, MAX_BEND) / units)
            windows = replace(
                windows, model=replace(windows.model, regulariser=Regulariser(lam1=lam1))
            )
        if windows.coupling == "l1" and self._n_windows > 1:
            eta = _mc_slope(
                np.diff(x, axis=0), self._eta(trial.strength), CHANGE_BEND * self._noise / units
            )
        return Trial(trial.strength, windows, eta, windows.solve(eta, ROUGH, trial.solution))

    def _spans(self, trial: Trial) -> NDArray:
        """For each weight, over how many windows it is in effect averaged."""
        x, coupling = trial.solution.x, self._windows.coupling
        changes = np.diff(x, axis=0)
        if coupling == "l1" or self._n_windows == 1:
            labels = run_labels(changes == 0)
            return np.bincount(labels.ravel())[labels]
        # The other couplings act like a linear smoother, whose trace counts its parameters.
        curvatures, stiffness = 1.0, np.full(len(changes), trial.strength**2)
        if coupling == "group":
            curvatures = np.mean(self._typical_units**2)
            sizes = np.linalg.norm(changes, axis=1)
            stiffness = trial.eta / np.maximum(sizes, 1e-9 * np.linalg.norm(x[0]))
        difference = np.diff(np.eye(self._n_windows), axis=0)
        modes = np.linalg.eigvalsh(difference.T @ (stiffness[:, None] * difference))
        return np.full(x.shape, self._n_windows / np.sum(curvatures / (curvatures + modes.clip(0))))


def _mc_slope(x: NDArray, lam1: Entrywise, gamma: Entrywise) -> NDArray:
    return np.asarray(MCPenalty(lam1, np.broadcast_to(gamma, x.shape))._derivatives(x).kink)
