"""Checking a destination, and writing to it either completely or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


def extension_of(path: PathLike, known: Collection[str]) -> str:
    """The lower-case extension, which must be one of `known`."""
    if os.path.isdir(path):
        raise ValueError(f"'{path}' is a folder. Name a file inside it.")
    extension = Path(path).suffix.lower()
    if extension not in known:
        raise ValueError(
            f"'{path}' names no format that can be written. "
            f"End the name with one of {', '.join(known)}."
        )
    return extension


def check_writable(path: PathLike, *, overwrite: bool, inputs: Iterable[PathLike] = ()) -> None:
    """Raise `ValueError` unless a file can, and may, be put at `path`."""
    folder = _target(path).parent
    if not os.path.isdir(folder):
        raise ValueError(f"There is no folder '{folder}'. Create it, or choose another.")
    try:
        with suppress(FileNotFoundError):
            _check_replaceable(path, overwrite, inputs)
        # Permission bits do not tell the whole story (quotas, ACLs, network shares), so try.
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(
            f"Cannot write '{path}': {error.strerror}. Choose another name or folder."
        ) from error


@contextmanager
def atomic_write(path: PathLike, *, overwrite: bool) -> Iterator[BinaryIO]:
    """A binary stream whose content appears at `path` only if the block succeeds."""
    check_writable(path, overwrite=overwrite)
    target = _target(path)
    # Not `tempfile`, whose files only their owner can read.
    draft = target.with_name(f".graphlearn-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            with suppress(OSError):  # A replaced file keeps its permissions; a new one has none.
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if overwrite:
            draft.replace(target)
        else:
            _publish_as_new(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _target(path: PathLike) -> Path:
    """Follow symbolic links, so that the file is replaced and the link survives."""
    return Path(os.path.realpath(path))


def _check_replaceable(path: PathLike, overwrite: bool, inputs: Iterable[PathLike]) -> None:
    existing = os.stat(path)
    for source in inputs:
        if os.path.exists(source) and os.path.samestat(existing, os.stat(source)):
            raise ValueError(
                f"'{path}' is the input file '{source}', which is never replaced. "
                "Choose another name."
            )
    if not stat.S_ISREG(existing.st_mode):
        raise ValueError(f"'{path}' is not a regular file. Choose another name.")
    if not overwrite:
        raise _already_exists(path)
    if not os.access(path, os.W_OK):
        raise ValueError(f"'{path}' is read-only. Make it writable, or choose another name.")


def _publish_as_new(draft: Path, target: Path) -> None:
    """Unlike a rename, a hard link refuses to replace a file that appeared meanwhile."""
    try:
        os.link(draft, target)
    except OSError:
        if target.exists():
            raise _already_exists(target) from None
        draft.replace(target)  # The file system has no hard links.


def _already_exists(path: PathLike) -> ValueError:
    return ValueError(
        f"'{path}' already exists. Choose another name, or replace it with --overwrite "
        "(overwrite=True in Python)."
    )
