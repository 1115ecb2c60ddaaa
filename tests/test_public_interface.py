"""The public names, signatures and flags are promises. Run this file to list them anew."""

import dataclasses
import importlib
import inspect
import re
from importlib.metadata import version
from pathlib import Path

import click

import graphlearn
import splitting
from graphlearn._cli import main
from splitting._solvers.result import Record
from splitting._solvers.scheme import Steps

LISTING = Path(__file__).with_name("public_interface.txt")
MODULES = [
    "graphlearn",
    "graphlearn.plot",
    "graphlearn.synthetic",
    "splitting",
    "splitting.testing",
]


def signature(function):
    full = inspect.signature(function)
    shown = [p.replace(annotation=p.empty) for p in full.parameters.values() if p.name[0] != "_"]
    return str(full.replace(parameters=shown, return_annotation=full.empty))


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith(("graphlearn", "splitting"))]
    names = {name for base in ours for name in vars(base)}
    for base in ours:
        documented = (inspect.getdoc(base) or "").partition("Attributes:")[2]
        names |= set(re.findall(r"^ {4}(\w+)(?: \(\w+\))?:", documented, re.MULTILINE))
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    # scikit-learn generates set_fit_request and the like.
    for name in sorted(name for name in names if name[0] != "_" and not name.endswith("_request")):
        member = inspect.getattr_static(cls, name, None)
        yield name + (signature(member) if inspect.isfunction(member) else "")


def interface():
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__):
            thing, label = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(thing) and issubclass(thing, Exception):
                yield label
                continue
            returned = thing in (splitting.State, splitting.Result)
            yield label if returned else label + signature(thing)
            if inspect.isclass(thing):
                yield from (f"{label}.{member}" for member in members(thing))
    yield from (f"{cls.__name__}.{field}" for cls in (Record, Steps) for field in cls._fields)
    for name, command in sorted(main.commands.items()):
        for option in command.params:
            choices = option.type.choices if isinstance(option.type, click.Choice) else ()
            yield " ".join(["$ graphlearn", name, *option.opts, *choices])


def test_interface_is_as_listed():
    assert sorted(interface()) == sorted(LISTING.read_text("utf-8").splitlines())


def test_version_is_the_distributions():
    assert graphlearn.__version__ == version("splitting-graphlearn")


if __name__ == "__main__":
    LISTING.write_text("".join(f"{line}\n" for line in interface()), "utf-8")
