"""Solvers. They know blocks only through `Function` and `LinearOperator`."""
