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

    def assign(self: Any, name: str, value: Any) -> None:
        if vars(self).get("_sealed"):
            raise AttributeError(f"{type(self).__name__} is immutable: build a new one instead.")
        object.__setattr__(self, name, value)

    cls.__init__ = initialise_and_seal  # type: ignore[misc]
    cls.__setattr__ = assign  # type: ignore[assignment]
    return cls
