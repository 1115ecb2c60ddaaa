"""What the user has said about a table."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Literal


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table. Each field is a command-line flag, and None asks for a guess.

    `label_column` is a column's name, or False if there is none. An item of `columns` or `exclude`
    is a name, or several with commas between them. The separator " " is any run of blanks.
    """

    separator: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_lines: int | None = None
    header: bool | None = None
    label_column: str | Literal[False] | None = None
    window_column: str | None = None
    nodes_in_rows: bool = False
    covariance: bool = False
    columns: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    missing: Literal["error", "drop", "pairwise"] = "error"
    transform: Literal["diff", "log-return"] | None = None
    standardize: bool = False

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if self._is_given(name) and getattr(self, name) not in choices:
                listed = " or ".join(map(repr, choices))
                raise ValueError(f"{_flag(name)} must be {listed}, not {getattr(self, name)!r}.")
        if self.separator is not None and not _can_separate(self.separator):
            raise ValueError(
                f"--separator must be one punctuation mark, 'tab' or 'space', "
                f"not {self.separator!r}."
            )
        if self.decimal is not None and self.decimal == self.thousands:
            raise ValueError("--decimal and --thousands must differ.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except LookupError:
                raise ValueError(f"--encoding {self.encoding!r} is not known.") from None
        if self.covariance:
            self.refuse("--covariance", "nodes_in_rows", "window_column", "missing", "transform")
        if self.nodes_in_rows:
            self.refuse("--nodes-in-rows", "window_column")

    def refuse(self, subject: str, *names: str) -> None:
        """Raise if any of these options is given, since `subject` has no use for it."""
        for name in filter(self._is_given, names):
            raise ValueError(f"{_flag(name)} does not apply to {subject}.")

    @property
    def nodes_are_columns(self) -> bool:
        """Whether this is the usual table, with a sample in each row."""
        return not (self.nodes_in_rows or self.covariance)

    def _is_given(self, name: str) -> bool:
        return any(f.name == name and getattr(self, name) != f.default for f in fields(self))


_CHOICES = {
    "decimal": (".", ","),
    "thousands": (",", ".", " ", "'", "_"),
    "missing": ("error", "drop", "pairwise"),
    "transform": ("diff", "log-return"),
}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _can_separate(mark: str) -> bool:
    return len(mark) == 1 and mark.isascii() and not mark.isalnum() and mark not in '"\r\n'
