"""What a fit returns: plain, immutable records."""

from graphlearn._results.evidence import EdgeConfidence, SelectionPath
from graphlearn._results.graph import Edge, Graph
from graphlearn._results.sequence import Change, GraphSequence

__all__ = ["Change", "Edge", "EdgeConfidence", "Graph", "GraphSequence", "SelectionPath"]
