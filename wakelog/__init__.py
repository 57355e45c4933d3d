"""The program: commands, services, page, reports and uplink. Its public names are the interface for analysts."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from daq.errors import InputError
    from wakelog.library import Detection, Log, Study, detect, open

__all__ = ["Detection", "InputError", "Log", "Study", "detect", "open"]


def __getattr__(name: str) -> Any:
    """They need pandas, which the logger must not load."""
    if name not in __all__:
        raise AttributeError(f"module 'wakelog' has no attribute {name!r}")
    from wakelog import library

    return getattr(library, name)
