"""Looking for a case that breaks a law, and reporting the simplest one found."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from random import Random
from typing import Any, TypeVar

import hypothesis
import numpy as np
from hypothesis.errors import NoSuchExample
from hypothesis.strategies import SearchStrategy

Case = TypeVar("Case")
# Once a fault is known to exist, a longer search for a case that shrinks is worth its time.
EXAMPLES_AFTER_FAILURE = 300


class Violation(AssertionError):
    """A law that does not hold, with the values that show it."""

    def __init__(self, law: str, evidence: dict[str, Any]) -> None:
        lines = [f"    {name} = {_show(value)}" for name, value in evidence.items()]
        super().__init__("\n".join([law, *lines]))

    def of(self, block: object) -> AssertionError:
        return AssertionError(f"{block!r} fails the check of {self}")


def _show(value: Any) -> str:
    return np.array2string(np.asarray(value), separator=", ", precision=12, threshold=64)


def search(
    block: object,
    check: Callable[[Case], None],
    fixed: Iterable[Case],
    drawn: SearchStrategy[Case],
    examples: int,
    seed: int | None,
) -> None:
    """Run `check` on the fixed and the drawn cases, and raise for the simplest that fails."""
    __tracebackhide__ = True

    def violation(case: Case) -> Violation | None:
        try:
            # Blocks are probed outside their domains on purpose.
            with np.errstate(all="ignore"):
                check(case)
        except Violation as found:
            return found
        return None

    found = next(filter(None, map(violation, fixed)), None)
    settings = hypothesis.settings(
        max_examples=max(examples, EXAMPLES_AFTER_FAILURE) if found else examples,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        verbosity=hypothesis.Verbosity.quiet,
        derandomize=False,
        database=None,
        deadline=None,
    )

    def shrunk() -> Violation | None:
        try:
            case = hypothesis.find(
                drawn, lambda case: bool(violation(case)), settings=settings, random=Random(seed)
            )
        except NoSuchExample:
            return None
        return violation(case)

    if found := _outside_any_test(shrunk) or found:
        raise found.of(block) from found.__cause__


def _outside_any_test(action: Callable[[], Violation | None]) -> Violation | None:
    """Hypothesis refuses to run inside one of its own tests, which it tracks for each thread."""
    if not hypothesis.currently_in_test_context():
        return action()
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(action).result()
