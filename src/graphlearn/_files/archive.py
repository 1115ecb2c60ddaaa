"""The versioned JSON format, which holds a result whole. docs/output.md specifies it."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from graphlearn._files import json_values as values
from graphlearn._files.destination import PathLike
from graphlearn._results import EdgeConfidence, Graph, GraphSequence, SelectionPath

if TYPE_CHECKING:
    from _typeshed import SupportsWrite

FORMAT = "graphlearn"
VERSION = 1


class Codec(NamedTuple):
    """How one field goes to JSON and comes back."""

    encode: Callable[[Any], Any]
    decode: Callable[[Any], Any]


def _plain(kind: type) -> Codec:
    def decode(value: Any) -> Any:
        if type(value) is not kind:
            raise ValueError(f"found {value!r} in place of a value of type {kind.__name__}")
        return value

    return Codec(kind, decode)


def _optional(codec: Codec) -> Codec:
    return Codec(
        lambda value: None if value is None else codec.encode(value),
        lambda value: None if value is None else codec.decode(value),
    )


def _record(kind: type, **fields: Codec) -> Codec:
    return Codec(
        lambda record: {name: f.encode(getattr(record, name)) for name, f in fields.items()},
        lambda record: kind(**{name: f.decode(record[name]) for name, f in fields.items()}),
    )


_NAMES = _plain(list)
_FLOAT = Codec(lambda number: values.encode_number(float(number)), float)
_ARRAY = Codec(values.encode_array, values.decode_array)
_SELECTION = _record(
    SelectionPath,
    criterion=_plain(str),
    chosen=_plain(int),
    strengths=_ARRAY,
    scores=_ARRAY,
    n_edges=_ARRAY,
    weights=Codec(values.encode_sparse, values.decode_sparse),
)
_CONFIDENCE = _record(
    EdgeConfidence,
    level=_FLOAT,
    n_resamples=_plain(int),
    frequency=_ARRAY,
    lower=_ARRAY,
    upper=_ARRAY,
)
_FIT = {
    "nodes": _NAMES,
    "weights": _ARRAY,
    "converged": _plain(bool),
    "n_iter": _plain(int),
    "residual": _FLOAT,
    "objective": _FLOAT,
    "history": _ARRAY,
    "settings": Codec(values.encode_settings, values.decode_settings),
    "selection": _optional(_SELECTION),
}
_KINDS = {
    "graph": _record(
        Graph, **_FIT, self_loops=_optional(_ARRAY), confidence=_optional(_CONFIDENCE)
    ),
    "sequence": _record(GraphSequence, windows=_NAMES, **_FIT),
}


def write_archive(result: Graph | GraphSequence, stream: SupportsWrite[str]) -> None:
    """Write one field to a line, which keeps the file short and its diffs readable."""
    kind = "graph" if isinstance(result, Graph) else "sequence"
    document = {"format": FORMAT, "version": VERSION, "kind": kind} | _KINDS[kind].encode(result)
    lines = (f'  "{name}": {json.dumps(v, allow_nan=False)}' for name, v in document.items())
    stream.write("{\n" + ",\n".join(lines) + "\n}\n")


def load(path: PathLike) -> Graph | GraphSequence:
    """Read a graph or a sequence that `save` wrote to a `.json` file.

    Args:
        path: The file. Nothing in it is ever executed.

    Returns:
        The result as it was saved, with its names, settings and diagnostics.

    Raises:
        ValueError: The file is of another format, damaged, or from a newer release.
        OSError: The file cannot be opened.
    """
    document = _read_document(path)
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"'{path}' has format version {version}, and this release reads up to version "
            f"{VERSION}. Upgrade splitting-graphlearn."
        )
    try:
        return _decode(document)
    except KeyError as error:
        raise _damaged(path, f"the field {error} is missing") from error
    except (ValueError, TypeError, AttributeError, OverflowError, MemoryError) as error:
        raise _damaged(path, str(error).rstrip(".")) from error


def _read_document(path: PathLike) -> dict[str, Any]:
    content = Path(path).read_bytes()
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        if not content or f'"format": "{FORMAT}"'.encode() in content:
            raise _damaged(path, "it is truncated, or no longer valid JSON") from error
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(
            f"'{path}' is not a saved graph. Only the .json files that graphlearn writes "
            "can be loaded."
        )
    return document


def _decode(document: Mapping[str, Any]) -> Graph | GraphSequence:
    version, kind = document["version"], document["kind"]
    if version != VERSION or kind not in _KINDS:
        raise ValueError(f"there is no {kind!r} of version {version!r}")
    result = _KINDS[kind].decode(document)
    _check_consistent(result)
    return result


def _check_consistent(result: Graph | GraphSequence) -> None:
    """The records themselves only check the weights against the names."""
    if (path := result.selection) is not None:
        lengths = {len(path.strengths), len(path.scores), len(path.n_edges)}
        if len(lengths) > 1 or not 0 <= path.chosen < len(path.scores):
            raise ValueError("the parts of selection do not fit together")
    if not isinstance(result, Graph):
        return
    if result.self_loops is not None and result.self_loops.shape != (result.n_nodes,):
        raise ValueError("self_loops does not have one value for each node")
    if (confidence := result.confidence) is not None:
        columns = confidence.frequency, confidence.lower, confidence.upper
        if any(column.shape != result.weights.shape for column in columns):
            raise ValueError("confidence does not have one value for each pair")


def _damaged(path: PathLike, reason: str) -> ValueError:
    return ValueError(f"'{path}' is damaged: {reason}. Copy or save it again.")
