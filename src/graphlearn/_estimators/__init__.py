"""scikit-learn estimators. Each checks its data and calls one function."""

from graphlearn._estimators.single import AutoGraphLearner, GraphLearner
from graphlearn._estimators.time_varying import TimeVaryingGraphLearner

__all__ = ["AutoGraphLearner", "GraphLearner", "TimeVaryingGraphLearner"]
