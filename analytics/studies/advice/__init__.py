"""Decisions: when to clean, what speed costs, how a voyage stands against its warranty, and which trim to keep."""

__all__: list[str] = []
