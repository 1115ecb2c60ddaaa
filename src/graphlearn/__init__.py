"""Sparse graphs learned from data."""
