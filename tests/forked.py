"""Runs the real command in a process forked from one that has done the imports, which take longer than most tests."""

import multiprocessing
import os
import subprocess
import sys
from tempfile import NamedTemporaryFile

_WARM = multiprocessing.get_context("forkserver")
_WARM.set_forkserver_preload(
    [
        "pytest",
        "wakelog.cli",
        "wakelog.library",
        "analytics.results.update",
        "wakelog.documents.document",
        "wakelog.documents.reports",
        "matplotlib.figure",
        "openpyxl",
        "statsmodels.api",
    ]
)


def _main(arguments, environment, stdout, stderr):
    from wakelog.cli import main

    os.environ.clear()
    os.environ.update(environment)
    for path, descriptor in ((stdout, 1), (stderr, 2)):
        os.dup2(os.open(path, os.O_WRONLY), descriptor)
    sys.argv = ["wakelog", *arguments]
    main()


def run(arguments, timeout_s=600):
    with NamedTemporaryFile("r") as stdout, NamedTemporaryFile("r") as stderr:
        process = _WARM.Process(target=_main, args=(arguments, dict(os.environ), stdout.name, stderr.name))
        process.start()
        try:
            process.join(timeout_s)
        finally:
            process.kill()
            process.join()
        return subprocess.CompletedProcess(arguments, process.exitcode, stdout.read(), stderr.read())
