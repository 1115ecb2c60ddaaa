"""Looking for a case that breaks a law, and reporting the simplest one found."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from random import Random
from typing import Any, TypeVar

import hypothesis
import numpy as np
from hypothesis.errors import Flaky, NoSuchExample
from hypothesis.strategies import SearchStrategy

Case = TypeVar("Case")
# Once a fault is known to exist, a longer search for a case that shrinks is worth its time.
EXAMPLES_AFTER_FAILURE = 300
PHASES = [hypothesis.Phase.generate, hypothesis.Phase.shrink]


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

    violations: list[Violation] = []

    def fails(case: Case) -> bool:
        try:
            # Blocks are probed outside their domains on purpose.
            with np.errstate(all="ignore"):
                check(case)
        except Violation as violation:
            violations.append(violation)
            return True
        return False

    if any(map(fails, fixed)):
        examples = max(examples, EXAMPLES_AFTER_FAILURE)
    settings = hypothesis.settings(
        max_examples=examples,
        phases=PHASES,
        verbosity=hypothesis.Verbosity.quiet,
        derandomize=False,
        database=None,
        deadline=None,
    )

    def draw_and_shrink() -> None:
        # A block that keeps state may fail only once on a case, which Hypothesis calls flaky.
        with suppress(NoSuchExample, Flaky):
            hypothesis.find(drawn, fails, settings=settings, random=Random(seed))

    _run_outside_any_test(draw_and_shrink)
    if violations:
        simplest = violations[-1]  # Hypothesis ends by running the shrunk case again
        raise simplest.of(block) from simplest.__cause__


def _run_outside_any_test(action: Callable[[], None]) -> None:
    """Hypothesis refuses to run inside one of its own tests, which it tracks for each thread."""
    if hypothesis.currently_in_test_context():
        with ThreadPoolExecutor(1) as thread:
            thread.submit(action).result()
    else:
        action()
