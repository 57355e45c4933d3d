"""What is known of the ship: its particulars, curves and fuels, and the crew's entries."""

__all__: list[str] = []
