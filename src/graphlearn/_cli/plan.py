"""From the options that were given to the function that will run, before any data are read."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from graphlearn import (
    graphical_lasso,
    learn_graph,
    learn_graph_sequence,
    learn_smooth_graph,
    learn_spectral_graph,
    select_graph,
)

if TYPE_CHECKING:
    from graphlearn._tables import ReadOptions

VARIANTS: dict[str, Callable[..., Any]] = {
    "sgl": learn_spectral_graph,
    "smooth": learn_smooth_graph,
    "glasso": graphical_lasso,
}
WINDOW_OPTIONS = ("window_length", "period", "center_windows")
RESAMPLING_OPTIONS = ("n_resamples", "level", "block_length", "seed")
# The arguments that two options fill between them.
BOUNDS = {
    "min_weight": "weight_bounds",
    "max_weight": "weight_bounds",
    "min_degree": "degree_bounds",
    "max_degree": "degree_bounds",
}


@dataclass(frozen=True)
class Plan:
    """The function, its arguments, and the options for windows and for resampling."""

    function: Callable[..., Any]
    arguments: dict[str, Any]
    windows: dict[str, Any] | None
    resampling: dict[str, Any] | None

    @property
    def needs_rows(self) -> bool:
        cross_validated = self.arguments.get("criterion") == "cv"
        return cross_validated or self.windows is not None or self.resampling is not None


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def make_plan(given: dict[str, Any], reading: ReadOptions) -> Plan:
    _check_companions(given, reading)
    given = dict(given)
    windows = resampling = None
    if reading.window_column is not None or "window_length" in given or "period" in given:
        windows = {name: given.pop(name) for name in WINDOW_OPTIONS if name in given}
    elif "n_resamples" in given:
        resampling = {name: given.pop(name) for name in RESAMPLING_OPTIONS if name in given}
        resampling["n_jobs"] = given.get("n_jobs")
        if given.get("criterion") != "cv":
            given.pop("n_jobs", None)

    function, description = _choose(given, sequence=windows is not None)
    for name in given:
        if not _takes(function, name) or (windows is not None and name == "n_samples"):
            raise ValueError(f"{flag(name)} does not apply to {description}.")
    for argument in set(BOUNDS.values()):
        bounds = tuple(given.pop(name, None) for name in BOUNDS if BOUNDS[name] == argument)
        if bounds != (None, None):
            given[argument] = bounds

    plan = Plan(function, given, windows, resampling)
    if plan.needs_rows and (reading.covariance or reading.missing == "pairwise"):
        culprit = "--covariance" if reading.covariance else "--missing pairwise"
        raise ValueError(f"Windows, resamples and folds need complete rows, so not {culprit}.")
    if function is select_graph and reading.covariance and "n_samples" not in given:
        raise ValueError(
            "Choosing a penalty from a covariance needs --n-samples. Give that, or --lam1."
        )
    return plan


def _choose(given: dict[str, Any], *, sequence: bool) -> tuple[Callable[..., Any], str]:
    """The function, and how to describe it. `--model` is removed unless it is passed on."""
    model = given.pop("model", "cgl")
    if sequence:
        if model != "cgl":
            raise ValueError(f"--model {model} does not apply to a graph with windows.")
        return learn_graph_sequence, "a graph with windows"
    if model in VARIANTS:
        return VARIANTS[model], f"--model {model}"
    if model != "cgl":
        given["model"] = model
        return learn_graph, f"--model {model}"
    manual = [
        name for name in given if _takes(learn_graph, name) and not _takes(select_graph, name)
    ]
    if manual:
        return learn_graph, f"a cgl fit with {flag(manual[0])}"
    return select_graph, "a single cgl graph with its penalty chosen automatically"


def _takes(function: Callable[..., Any], option: str) -> bool:
    return BOUNDS.get(option, option) in inspect.signature(function).parameters


def _check_companions(given: dict[str, Any], reading: ReadOptions) -> None:
    """Refuse options that would have no effect without another, or that contradict one."""
    resampled, folded = "n_resamples" in given, given.get("criterion") == "cv"
    l1 = given.get("penalty", "l1" if given.get("model") == "glasso" else "mcp") == "l1"
    penalised = "lam1" in given or given.get("model") in ("sgl", "smooth")
    needs = {
        "gamma": (penalised and not l1, "--lam1, and a penalty other than l1"),
        "penalty": (penalised, "--lam1"),
        "n_folds": (folded, "--criterion cv"),
        "n_jobs": (resampled or folded, "--n-resamples or --criterion cv"),
        **dict.fromkeys(("level", "block_length", "seed"), (resampled, "--n-resamples")),
    }
    for name, (met, companion) in needs.items():
        if name in given and not met:
            raise ValueError(f"{flag(name)} does not apply without {companion}.")
    if "window_length" in given and ("period" in given or reading.window_column is not None):
        raise ValueError("--window-length contradicts --period and --window-column. Give one.")
    if "n_edges" in given and "criterion" in given:
        raise ValueError("--n-edges takes the place of --criterion. Give one.")
