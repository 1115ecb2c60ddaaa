"""Declaring options, and listing them by topic.

No option has a default: one that was not given is not passed on, and one that was given but does
not apply is refused.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import click

Topics = Mapping[str, list[click.Option]]


class CommandWithTopics(click.Command):
    """A command whose help has a section for each topic."""

    def __init__(self, name: str, topics: Topics, params: list[Any], **more: Any) -> None:
        super().__init__(name, params=[*params, *chain(*topics.values())], **more)
        self.topics = topics

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for topic, options in self.topics.items():
            with formatter.section(topic):
                formatter.write_dl([row for item in options if (row := item.get_help_record(ctx))])


class NumberOr(click.ParamType):
    """A number, or one particular word."""

    def __init__(self, word: str) -> None:
        self.word, self.name = word, f"number or {word!r}"

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return f"FLOAT|{self.word}"

    def convert(self, value: Any, param: Any, ctx: Any) -> float | str:
        try:
            return value if value == self.word else float(value)
        except ValueError:
            self.fail(f"{value!r} is not a {self.name}.", param, ctx)


def option(names: str, kind: Any, text: str, **more: Any) -> click.Option:
    """An option whose `kind` is a type, or the words that it may be."""
    kind = click.Choice(list(kind)) if isinstance(kind, Collection) else kind
    return click.Option(names.split(), type=kind, help=text, **more)


def file_option(names: str, text: str) -> click.Option:
    return option(names, click.Path(path_type=Path, readable=False), text, metavar="FILE")


def switch(name: str, text: str) -> click.Option:
    return click.Option([name], is_flag=True, default=None, help=text)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
