"""Regression, filter and sampler, as plain functions that know nothing of rows or files."""

__all__: list[str] = []
