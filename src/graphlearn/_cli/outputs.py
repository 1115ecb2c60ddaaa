"""Where the result of `graphlearn fit` goes. All of it is checked before the fit."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from graphlearn import Graph, GraphSequence, _files, learn_graph_sequence, select_graph
from graphlearn._cli.console import say
from graphlearn._cli.plan import Plan, flag


@dataclass(frozen=True)
class Outputs:
    output: Path | None
    matrix: str | None
    plot: Path | None
    plot_kind: str | None
    positions: Path | None
    overwrite: bool | None

    def check(self, plan: Plan, inputs: Sequence[Path]) -> None:
        for name, companion in (("matrix", "output"), ("plot_kind", "plot"), ("positions", "plot")):
            if getattr(self, name) is not None and getattr(self, companion) is None:
                raise ValueError(f"{flag(name)} does not apply without {flag(companion)}.")
        sequence, overwrite = plan.windows is not None, bool(self.overwrite)
        if self.output is not None:
            _files.check_destination(
                self.output,
                overwrite=overwrite,
                inputs=inputs,
                matrix=self.matrix,
                sequence=sequence,
            )
        if self.plot is not None:
            _files.check_picture_destination(self.plot, overwrite=overwrite, inputs=inputs)
            self._check_picture(plan)

    def write(self, result: Graph | GraphSequence, positions: Any) -> None:
        if self.output is not None:
            _files.save(result, self.output, overwrite=bool(self.overwrite), matrix=self.matrix)
            say(f"Wrote {self.output}.")
        try:
            if self.output is None:
                _files.write_edges(result, sys.stdout)
        finally:
            # A reader that closes the pipe early still gets its picture.
            if self.plot is not None:
                self._draw(result, self.plot, positions)

    def _draw(self, result: Graph | GraphSequence, path: Path, positions: Any) -> None:
        from graphlearn.plot._figures import draw

        kind = self.plot_kind or ("network" if isinstance(result, Graph) else "sequence")
        _files.save_figure(draw(kind, result, positions), path, overwrite=bool(self.overwrite))
        say(f"Wrote {path}.")

    def _check_picture(self, plan: Plan) -> None:
        sequence = plan.function is learn_graph_sequence
        kinds = ["sequence", "changes"] if sequence else ["network", "adjacency"]
        kinds.append("convergence")
        if plan.function is select_graph or (
            sequence and plan.arguments.get("eta", "auto") == "auto"
        ):
            kinds.append("selection")
        if self.plot_kind not in (None, *kinds):
            raise ValueError(
                f"--plot-kind {self.plot_kind} does not apply here: choose from {', '.join(kinds)}."
            )
        if self.positions is not None and self.plot_kind not in (None, kinds[0]):
            raise ValueError(f"--positions does not apply to --plot-kind {self.plot_kind}.")
