"""Messages, warnings and exit codes. Only results go to standard output."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import click

SYSTEM_ERROR, BAD_INPUT, NOT_CONVERGED, INTERRUPTED, CLOSED_PIPE = 1, 2, 3, 130, 141


def say(message: str) -> None:
    click.echo(message, err=True)


@contextmanager
def reporting() -> Iterator[None]:
    """Turn warnings and the errors that a user can mend into one message each."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            yield
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes again on exit, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(CLOSED_PIPE)
    except KeyboardInterrupt:
        _fail("Interrupted.", INTERRUPTED)
    except (ValueError, ImportError) as error:
        _fail(f"Error: {error}", BAD_INPUT)
    except (OSError, MemoryError) as error:
        _fail(f"Error: {error or 'out of memory'}", SYSTEM_ERROR)


def _fail(message: str, code: int) -> NoReturn:
    say(message)
    sys.exit(code)
