"""Immutability for the blocks that we ship."""

from __future__ import annotations

from functools import wraps
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)


def immutable(cls: Class) -> Class:
    """Refuse assignment once `__init__` has run. A user's subclass stays free to set its own."""
    initialise = cls.__init__  # type: ignore[misc]

    @wraps(initialise)
    def initialise_and_seal(self: Any, *args: Any, **kwargs: Any) -> None:
        initialise(self, *args, **kwargs)
        vars(self)["_sealed"] = type(self) is cls

    cls.__init__ = initialise_and_seal  # type: ignore[misc]
    cls.__setattr__ = _assign  # type: ignore[assignment]
    cls.__delattr__ = _delete  # type: ignore[assignment]
    return cls


def _assign(block: Any, name: str, value: Any) -> None:
    _refuse_if_sealed(block)
    object.__setattr__(block, name, value)


def _delete(block: Any, name: str) -> None:
    _refuse_if_sealed(block)
    object.__delattr__(block, name)


def _refuse_if_sealed(block: Any) -> None:
    if vars(block).get("_sealed"):
        raise AttributeError(f"{type(block).__name__} is immutable: build a new one instead.")
