"""The derived results, as either page may show them: whole, or not at all."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from starlette.exceptions import HTTPException

from analytics.results.store import Store, store_path
from daq.words import translatable

_ASK_AGAIN_S = "3"


def not_ready() -> HTTPException:
    """A browser asks again by itself."""
    headers = {"Retry-After": _ASK_AGAIN_S, "Refresh": _ASK_AGAIN_S}
    return HTTPException(503, translatable("The results are being worked out. Try again in a moment."), headers)


@contextmanager
def whole_results(data: Path) -> Iterator[Store]:
    if store_path(data).exists():
        with closing(Store(data)) as store:
            if store.hold_still():
                yield store
                return
    raise not_ready()
