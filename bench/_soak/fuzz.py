"""Each parser meets damaged copies of sound inputs. It may refuse one, but must not crash, hang or swell."""

import logging
import random
import re
import resource
import shutil
import signal
import time
import traceback
import warnings
from contextlib import suppress
from pathlib import Path

from bench._soak import warm
from bench._soak.parsers import PARSERS
from tests.support import ROOT

MOST_CPU_S, MOST_GROWTH_BYTES = 10, 1 << 30  # for one input; over what the process had at its start
_LONGEST_BYTES = 300_000
_TOKEN = re.compile(rb'"[^"\n]*"|-?\d+(?:\.\d+)?|[A-Za-z_]+')
_ODD = [
    *b"0 -1 -0.0 1e308 -1e308 1e999 1e-320 nan NaN inf -Infinity 2147483648 99999999999 9999 0001 24 60 361".split(),
    *b'null true [] {} [[]] "" "\\u0000" "\\ud800" "a.b" ".." {"a":1} 1,5 1_0 0x10 - . %s {0} \\ \' " ('.split(),
    *(b"", b" ", b"\0", b"\r", b"\n", b"\xff", b"\xef\xbb\xbf", "²".encode(), "٣".encode(), b"9" * 400, b"9" * 5000),
    *(b"[" * 3000, b"0001-01-01T00:00:00+14:00", b'"9999-12-31T23:59:59-12:00"', b"1970-01-01", b"2026-02-30"),
]


def mutated(rng, seeds):
    content = rng.choice(seeds)
    for _ in range(rng.choice((1, 1, 1, 2, 3, 8))):
        start = rng.randrange(len(content) + 1)
        end, kind = start + rng.choice((1, 2, 4, 16, 200)), rng.random()
        if kind < 0.6 and (tokens := [found.span() for found in _TOKEN.finditer(content)]):
            start, end = rng.choice(tokens)
            new = rng.choice(_ODD) if kind < 0.5 else content[slice(*rng.choice(tokens))]
        elif kind < 0.75:
            new = rng.randbytes(len(content[start:end][:4])) + content[start:end][4:]
        elif kind < 0.85:
            new = content[start:end] * rng.choice((0, 0, 2, 3, 1000))
        elif kind < 0.95:
            other = rng.choice(seeds)
            new = other[(at := rng.randrange(len(other) + 1)) : at + rng.choice((4, 40, 400))]
        else:
            new, end = b"", len(content)
        content = (content[:start] + new + content[end:])[:_LONGEST_BYTES]
    return content


class TooSlow(BaseException):
    pass


def _too_slow(*_):
    raise TooSlow


def _fuzz(name, folder, count, seed, answer):
    logging.disable()
    warnings.simplefilter("ignore")
    parser, rng, work = PARSERS[name], random.Random(f"{name} {seed}"), folder / "work"
    (folder / "seeds").mkdir(parents=True)
    seeds, feed = parser.prepare(folder / "seeds")

    def attempt(content):
        shutil.rmtree(work, ignore_errors=True)
        work.mkdir()
        (folder / "last").write_bytes(content)  # in case the process dies of it
        feed(content, work)

    accepted = 0
    for sound in seeds:
        with suppress(*parser.refusals):
            attempt(sound)
            accepted += 1
    assert 2 * accepted > len(seeds), "the sound inputs are refused"
    size_bytes = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size_bytes + MOST_GROWTH_BYTES,) * 2)
    signal.signal(signal.SIGPROF, _too_slow)
    faults, refused = {}, 0
    for _ in range(count):
        content = mutated(rng, seeds)
        # The kernel's limit ends a loop in a library, which no signal handler can.
        resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 3 * MOST_CPU_S, resource.RLIM_INFINITY))
        signal.setitimer(signal.ITIMER_PROF, MOST_CPU_S)
        try:
            attempt(content)
        except parser.refusals:
            refused += 1
        except BaseException as error:  # a panic in a Rust library is no Exception
            ours = [f for f in traceback.extract_tb(error.__traceback__) if f.filename.startswith(str(ROOT))]
            place = f"{type(error).__name__} at {Path(ours[-1].filename).relative_to(ROOT)}:{ours[-1].lineno}"
            if place not in faults:
                faults[place] = path = folder / f"fault-{len(faults) + 1}"
                path.write_bytes(content)
                path.with_suffix(".txt").write_text(traceback.format_exc())
        signal.setitimer(signal.ITIMER_PROF, 0)
    answer.send((refused, faults))


def every_parser(folder, share, seed, *only):
    for name in only or PARSERS:
        count, (ours, theirs) = max(1, round(PARSERS[name].count * share)), warm.FORKS.Pipe()
        process = warm.FORKS.Process(target=_fuzz, args=(name, folder / name, count, seed, theirs))
        process.start()
        process.join()
        ended = {f"ended with status {process.exitcode}": folder / name / "last"}
        refused, faults = ours.recv() if ours.poll() else (0, ended)
        yield f"{name}: faults in {count:,} inputs, of which it refused {refused:,}", len(faults), "0", not faults
        for place, path in faults.items():
            print(f"    {place}: {path}")
