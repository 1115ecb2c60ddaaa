"""Test a block in one line: `check_function(f, shape)` or `check_operator(A)`.

`points` and `steps` are the Hypothesis strategies behind them, for tests of your own.
"""

try:
    import hypothesis  # noqa: F401
except ImportError as error:
    raise ImportError("splitting.testing needs Hypothesis. Run  pip install hypothesis") from error

from splitting.testing._functions import check_function
from splitting.testing._operators import check_operator
from splitting.testing._strategies import points, steps

__all__ = ["check_function", "check_operator", "points", "steps"]
