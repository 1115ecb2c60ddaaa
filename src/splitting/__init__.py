class ConvergenceWarning(UserWarning):
    """A solver stopped before its residual met the tolerance."""
