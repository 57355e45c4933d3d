"""The room that a ship's libraries take when installed, and what each extra adds."""

from bench import report
from tests.installs import PROJECT, libraries


def _size_mb(*extras):
    paths = (file.locate() for library in libraries(*extras) for file in library.files)
    return sum(path.stat().st_size for path in paths if path.exists()) / 1e6


def run():
    ship_mb = _size_mb()
    report(f"a ship's {len(libraries())} libraries", f"{ship_mb:.0f} MB")
    for extra in sorted(PROJECT["optional-dependencies"].keys() - {"dev"}):
        report(f"the extra {extra} adds", f"{_size_mb(extra) - ship_mb:.0f} MB")
