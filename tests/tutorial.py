"""Follows the tutorial, for its test and for its pictures."""

import re
import shlex
import subprocess

from tests.support import COMMAND, ROOT

PAGE = ROOT / "docs/tutorial.md"
# Commands, and the output that the page shows under them, if it does.
STEP = re.compile(r"```sh\n(?P<commands>.*?)```\n(?:\n```text\n(?P<shown>.*?)```\n)?", re.S)


def follow(folder):
    """Runs each step in the folder, and gives what it printed."""
    outputs = []
    for step in STEP.finditer(PAGE.read_text()):
        script = f'exec 2>&1; wakelog() {{ {shlex.join(COMMAND)} "$@"; }}\n{step["commands"]}'
        done = subprocess.run(["sh", "-ec", script], cwd=folder, stdout=subprocess.PIPE, text=True)
        assert done.returncode == 0, done.stdout
        outputs.append(re.sub(r"(?m)^\w+: \d+%\n", "", done.stdout))  # less the progress
    return outputs
