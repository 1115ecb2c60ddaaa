"""Tables as people save them, read into a covariance.

file -> `Sheet` of cells -> `Layout` -> `Block`s of numbers -> `Dataset`
"""

from graphlearn._tables.dataset import Dataset, read_dataset
from graphlearn._tables.nodes import MAX_NODES
from graphlearn._tables.opening import read_cells
from graphlearn._tables.options import ReadOptions

__all__ = ["MAX_NODES", "Dataset", "ReadOptions", "read_cells", "read_dataset"]
