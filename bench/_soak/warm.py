"""Commands forked from a process that has loaded everything, so that a thousand starts cost little."""

import gc
import multiprocessing
import os
import signal
import sys
from importlib import import_module
from itertools import count

from wakelog.cli import main
from wakelog.profile import UNNAMED, Profile

# The trial's own process has the simulator's threads, and cannot safely fork.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload([__name__])
_HEAVY = (
    "daq.acquire.service daq.drivers.nmea daq.drivers.modbus daq.replay daq.tables.importer daq.tables.preview "
    "daq.tables.undo wakelog.shore.service wakelog.shore.page wakelog.uplink.packing wakelog.watch wakelog.page.app"
)
for name in _HEAVY.split():
    import_module(name)
Profile.model_validate(UNNAMED)
gc.freeze()


def start(log, *arguments, die_at=None):
    """With ``die_at``, it is killed just before that change to the disk: a timed kill seldom falls between two."""
    process = FORKS.Process(target=_command, args=(log, list(map(str, arguments)), die_at), daemon=True)
    process.start()
    return process


def finish(log, *arguments, die_at=None):
    """Its exit status."""
    process = start(log, *arguments, die_at=die_at)
    process.join(300)
    return kill(process)


def kill(process):
    process.kill()
    process.join()
    return process.exitcode


def _command(log, arguments, die_at):
    with open(log, "ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    if die_at:
        changes, fsync = count(1), os.fsync

        def hook(event, details):
            writes = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
            if (writes or event in ("os.rename", "os.remove", "os.truncate", "fsync")) and next(changes) == die_at:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(hook)
        os.fsync = lambda descriptor: hook("fsync", ()) or fsync(descriptor)
    sys.argv[1:] = arguments
    main()
