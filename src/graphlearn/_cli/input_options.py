"""The options that say how to read a table."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

_CHARACTER_NAMES = {"tab": "\t", r"\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _character(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    return text and _CHARACTER_NAMES.get(text.lower(), text)


_OPTIONS = [
    click.option(
        "--separator",
        metavar="CHAR",
        callback=_character,
        help="Character between cells, or 'tab' or 'space'.  [default: guessed]",
    ),
    click.option("--decimal", metavar="CHAR", help="Decimal mark, '.' or ','.  [default: guessed]"),
    click.option(
        "--thousands",
        metavar="CHAR",
        callback=_character,
        help="Thousands separator.  [default: guessed]",
    ),
    click.option("--encoding", metavar="NAME", help="Such as cp1250.  [default: guessed]"),
    click.option("--sheet", metavar="NAME", help="Sheet of a workbook, by name or number from 1."),
    click.option(
        "--skip-lines",
        metavar="N",
        type=click.IntRange(min=0),
        help="Number of lines above the table.  [default: guessed]",
    ),
    click.option("--header", is_flag=True, help="The first row names the columns."),
    click.option("--no-header", is_flag=True, help="The first row is data."),
    click.option("--label-column", metavar="NAME", help="Column that labels the rows."),
    click.option("--no-label-column", is_flag=True, help="The first column is data."),
    click.option("--window-column", metavar="NAME", help="Column of window labels or dates."),
    click.option("--nodes-in-rows", is_flag=True, help="Nodes are rows and samples are columns."),
    click.option("--covariance", is_flag=True, help="The file is a covariance matrix."),
    click.option("--columns", metavar="A,B,...", multiple=True, help="Use only these nodes."),
    click.option("--exclude", metavar="A,B,...", multiple=True, help="Leave these columns out."),
    click.option(
        "--missing",
        type=click.Choice(["error", "drop", "pairwise"]),
        default="error",
        show_default=True,
        help="At missing values: stop, drop those rows, or use each pair's complete rows.",
    ),
    click.option(
        "--transform",
        type=click.Choice(["diff", "log-return"]),
        help="Use the changes from each row to the next.",
    ),
    click.option("--standardize", is_flag=True, help="Scale each node to unit variance."),
]


def input_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command, which receives them as one keyword, `reading`."""

    @functools.wraps(command)
    def with_reading(*args: Any, **given: Any) -> Any:
        from graphlearn._tables import ReadOptions  # Here, so that --help loads no table library.

        for name in ("header", "label_column"):
            given[name] = _tristate(name, given[name], given.pop(f"no_{name}"))
        try:
            reading = ReadOptions(**{f.name: given.pop(f.name) for f in fields(ReadOptions)})
        except ValueError as error:
            raise click.UsageError(str(error)) from error
        return command(*args, reading=reading, **given)

    for option in reversed(_OPTIONS):
        with_reading = option(with_reading)
    return with_reading


def _tristate(name: str, value: str | bool | None, negated: bool) -> str | bool | None:
    """The value of --name, False for --no-name, or None to leave it to a guess."""
    if value and negated:
        flag = name.replace("_", "-")
        raise click.UsageError(f"--{flag} and --no-{flag} contradict each other.")
    return False if negated else value or None
