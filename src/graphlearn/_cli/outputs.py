"""Where the result of `graphlearn fit` goes. All of it is checked before the fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from graphlearn import Graph, GraphSequence, _files
from graphlearn._cli.console import say, standard_output, writing
from graphlearn._cli.options import flag
from graphlearn._cli.picture import try_to_draw
from graphlearn._cli.plan import Plan


@dataclass(frozen=True)
class Outputs:
    output: Path | None = None
    matrix: str | None = None
    plot: Path | None = None
    plot_kind: str | None = None
    positions: Path | None = None
    overwrite: bool = False

    @classmethod
    def pop_from(cls, given: dict[str, Any]) -> Self:
        return cls(**{field.name: given.pop(field.name, field.default) for field in fields(cls)})

    def check(self, plan: Plan, inputs: Sequence[Path]) -> None:
        for name in ("plot_kind", "positions"):
            if getattr(self, name) and not self.plot:
                raise ValueError(f"{flag(name)} does not apply without --plot.")
        if self.overwrite and not (self.output or self.plot):
            raise ValueError("--overwrite does not apply without --output or --plot.")
        npy = self.output is not None and self.output.suffix.lower() == ".npy"
        if plan.bootstrap is not None and (self.matrix or npy):
            raise ValueError(
                "A matrix has no place for the results of --n-resamples. "
                "Write the edge table, .graphml or .json."
            )
        if self.output is not None:
            _files.check_destination(
                self.output,
                overwrite=self.overwrite,
                inputs=inputs,
                matrix=self.matrix,
                sequence=plan.windows is not None,
            )
        if self.plot is not None:
            self._check_picture(plan)
            _files.check_picture_destination(self.plot, overwrite=self.overwrite, inputs=inputs)

    def write(self, result: Graph | GraphSequence, positions: Any) -> None:
        try:
            self._write_result(result)
        except BrokenPipeError:
            # A reader that has seen enough edges still wants its picture.
            self._draw(result, positions)
            raise
        self._draw(result, positions)

    def _write_result(self, result: Graph | GraphSequence) -> None:
        if self.output is not None:
            with writing(f"'{self.output}'"):
                _files.save(result, self.output, overwrite=self.overwrite, matrix=self.matrix)
            say(f"Wrote {self.output}.")
            return
        with standard_output() as stream:
            if self.matrix is None:
                _files.write_edges(result, stream)
            else:
                _files.write_matrix(result, stream, self.matrix)

    def _draw(self, result: Graph | GraphSequence, positions: Any) -> None:
        if self.plot is not None:
            kind = self.plot_kind or ("network" if isinstance(result, Graph) else "sequence")
            try_to_draw(kind, result, positions, self.plot, overwrite=self.overwrite)

    def _check_picture(self, plan: Plan) -> None:
        kinds = ["network", "adjacency"] if plan.windows is None else ["sequence", "changes"]
        kinds.append("convergence")
        if plan.automatic:
            kinds.append("selection")
        if self.plot_kind not in (None, *kinds):
            raise ValueError(
                f"--plot-kind {self.plot_kind} does not apply here: choose from {', '.join(kinds)}."
            )
        if self.positions is not None and self.plot_kind not in (None, kinds[0]):
            raise ValueError(f"--positions does not apply to --plot-kind {self.plot_kind}.")
