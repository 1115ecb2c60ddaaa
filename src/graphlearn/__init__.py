"""Sparse graphs learned from data."""

from graphlearn._blocks import *
from graphlearn._results import *
from graphlearn._files import save, load
from graphlearn._models.learn import learn_graph
