"""The command, run in this process: starting it some hundred times would take minutes."""

import json
from contextlib import redirect_stderr, redirect_stdout
from tempfile import TemporaryFile

from typer.main import get_command

from wakelog.cli import build

_COMMAND = get_command(build())


def run(data, *arguments):
    """Returns all that it said. What would give exit status 2 raises InputError."""
    with TemporaryFile("w+") as said, redirect_stdout(said), redirect_stderr(said):
        _COMMAND.main(["--data", *map(str, (data, *arguments))], standalone_mode=False)
        said.seek(0)
        return said.read()


def exported(data, table):
    run(data, "export", table, "-o", data.parent / "exported.json")
    return json.loads((data.parent / "exported.json").read_text())
