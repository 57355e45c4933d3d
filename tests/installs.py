"""What an install with some extras would hold, worked out from pyproject.toml and this environment's own libraries."""

import tomllib
from importlib.metadata import distribution

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def libraries(*extras):
    pending, seen = [("wakelog", extra) for extra in ("", *extras)], set()
    while pending:
        name, extra = wanted = pending.pop()
        if wanted not in seen:
            seen.add(wanted)
            if name == "wakelog":
                texts = PROJECT["optional-dependencies"][extra] if extra else PROJECT["dependencies"]
            else:
                texts = distribution(name).requires or ()
            for needed in map(Requirement, texts):
                if not needed.marker or needed.marker.evaluate({"extra": extra}):
                    pending += [(canonicalize_name(needed.name), its) for its in ("", *needed.extras)]
    return [distribution(name) for name in sorted({name for name, _ in seen} - {"wakelog"})]


def lend(folder, *extras):
    """Fills a folder with links to just those libraries."""
    folder.mkdir()
    tops = {file.parts[0]: library for library in libraries(*extras) for file in library.files}
    for top in tops.keys() - {"..", "__pycache__"}:
        (folder / top).symlink_to(tops[top].locate_file(top))
    return folder
