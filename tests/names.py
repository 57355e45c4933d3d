"""The names that a release has offered, which no later one may drop.

With WAKELOG_RELEASE=1 a test run adds today's names to tests/released/. Nothing ever removes one.
"""

import os

from tests.support import ROOT


def key_paths(value, path=""):
    """Of JSON, as ``fouling.power_pct.value``. Lists are passed through."""
    if isinstance(value, list):
        return set().union(*(key_paths(item, path) for item in value))
    if not isinstance(value, dict):
        return set()
    return {f"{path}{key}" for key in value}.union(*(key_paths(v, f"{path}{key}.") for key, v in value.items()))


def assert_kept(subject, names):
    path = ROOT / "tests" / "released" / f"{subject}.txt"
    if os.environ.get("WAKELOG_RELEASE"):
        earlier = path.read_text().splitlines() if path.exists() else []
        path.write_text("".join(f"{name}\n" for name in sorted({*earlier, *names})))
    assert sorted(set(path.read_text().splitlines()) - set(names)) == []
