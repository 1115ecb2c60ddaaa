"""Choosing penalties from the data, and resampling it."""
