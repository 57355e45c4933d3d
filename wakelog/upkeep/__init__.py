"""Backups, and the file for remote help."""

__all__: list[str] = []
