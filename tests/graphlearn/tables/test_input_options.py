import click
import pytest
from click.testing import CliRunner

from graphlearn._cli.input_options import input_options
from graphlearn._tables import ReadOptions


@click.command()
@input_options
def command(reading):
    return reading


def run(arguments):
    return CliRunner().invoke(command, arguments, standalone_mode=False)


def test_flags_become_options():
    assert run("").return_value == ReadOptions()
    assert run("--separator tab --no-header --no-label-column --exclude a,b").return_value == (
        ReadOptions(separator="\t", header=False, label_column=False, exclude=("a,b",))
    )


@pytest.mark.parametrize(
    "arguments",
    [
        "--header --no-header",
        "--label-column a --no-label-column",
        "--covariance --transform diff",
        "--covariance --missing drop",
        "--nodes-in-rows --window-column a",
        "--decimal , --thousands ,",
        "--separator ab",
        "--encoding klingon",
    ],
)
def test_contradictions_are_usage_errors(arguments):
    error = run(arguments).exception
    assert isinstance(error, click.UsageError)
    assert arguments.split()[0] in error.message
