"""One module for each protocol, loaded only when a source or ``probe`` names it. ``base`` has the contract."""

__all__: list[str] = []
