"""Summaries of the fits, printed as Markdown."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd


def show(table: pd.DataFrame) -> None:
    print(_row(name.replace("f_score", "F-score").replace("_", " ") for name in table.columns))
    print("|---" * table.shape[1] + "|")
    for cells in table.itertuples(index=False):
        print(_row(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells))
    print(flush=True)


def show_scores(fits: pd.DataFrame, rows: list[str]) -> None:
    print("Mean F-score (mean relative error):\n")
    means = fits.groupby([*rows, "ratio"], sort=False)[["f_score", "relative_error"]].mean()
    cells = means.f_score.map("{:.3f}".format) + means.relative_error.map(" ({:.2g})".format)
    show(_by_ratio(cells))
    _show_convergence(fits)


def show_tuning(fits: pd.DataFrame) -> None:
    print("The penalties chosen for the baselines:\n")
    show(_by_ratio(fits.groupby(["graph", "method", "ratio"], sort=False).penalty.first()))


def show_means(fits: pd.DataFrame, columns: list[str]) -> None:
    show(fits.groupby(["graph", "method"], sort=False)[columns].mean().reset_index())
    _show_convergence(fits)


def show_seconds(fits: pd.DataFrame) -> None:
    seconds = fits.pivot_table("seconds", "n", "method", sort=False)
    seconds["SGL / MC"] = seconds["SGL"] / seconds["MC nonconvex"]
    show(seconds.reset_index())
    _show_convergence(fits)


def _by_ratio(cells: pd.Series) -> pd.DataFrame:
    # Unstacking sorts the rows, so they are put back in their order.
    table = cells.unstack("ratio").reindex(cells.index.droplevel("ratio").unique())
    return table.rename(columns="m/n = {:g}".format).reset_index()


def _show_convergence(fits: pd.DataFrame) -> None:
    print(f"{fits.converged.sum()} of {len(fits)} fits met their stopping rule.\n", flush=True)


def _row(cells: Iterable[str]) -> str:
    return "| " + " | ".join(cells) + " |"
