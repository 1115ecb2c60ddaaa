"""The command line: `python examples/paper`. docs/paper.md discusses the results."""

from __future__ import annotations

from pathlib import Path

import click
import pandas as pd
from cases import FULL, QUICK
from experiments import EXPERIMENTS, Run
from threadpoolctl import threadpool_limits


@click.command()
@click.option("--quick", is_flag=True, help="Small sizes, to see in seconds that all of it runs.")
@click.option(
    "--only",
    type=click.Choice(list(EXPERIMENTS)),
    multiple=True,
    help="Run this experiment. Repeat the option for several.",
)
@click.option(
    "--animals",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A CSV file with a row for each feature: its name, then 0 or 1 for each animal.",
)
@click.option(
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="paper-results",
    show_default=True,
    help="The folder for CSV tables and figures.",
)
@click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder.")
def main(
    quick: bool, only: tuple[str, ...], animals: Path | None, output: Path, overwrite: bool
) -> None:
    """Run the paper's experiments, write their tables and figures, and print summaries."""
    names = [name for name in EXPERIMENTS if name in only or not only]
    if "animals" in names and animals is None:
        if only:
            raise click.UsageError("The animals experiment needs its data: --animals PATH.")
        click.echo("Skipping the animals experiment, which needs --animals PATH.", err=True)
        names.remove("animals")
    files = [output / f"{name}.{suffix}" for name in names for suffix in ("csv", "png")]
    if not overwrite and (earlier := [file.name for file in files if file.exists()]):
        raise click.UsageError(
            f"{output} already holds {', '.join(earlier)}. Give another --output, or --overwrite."
        )
    features = None if animals is None else read_features(animals)

    output.mkdir(parents=True, exist_ok=True)
    with threadpool_limits(1):  # So that CPU seconds compare between methods and machines.
        for name in names:
            click.echo(f"## {name}\n\n{EXPERIMENTS[name].__doc__}\n")
            EXPERIMENTS[name](Run(name, QUICK if quick else FULL, output, features))
    click.echo(f"The tables and figures are in {output}.", err=True)


def read_features(path: Path) -> pd.DataFrame:
    """Read the animals before anything runs, so that a wrong file fails at once."""
    try:
        features = pd.read_csv(path, index_col=0)
    except ValueError as error:
        raise click.UsageError(f"{path} is not a CSV table: {error}") from error
    if min(features.shape) < 3 or not features.isin([0, 1]).all(axis=None):
        raise click.UsageError(
            f"{path} needs a header that names three or more animals, and a row for each "
            "feature: its name, then 0 or 1 for each animal."
        )
    return features


if __name__ == "__main__":
    main()
