import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import subprocess
from functools import partial

import pytest
from hypothesis import settings

from tests import forked
from tests.office_support import Postgres, unpack_release_1
from tests.support import COMMAND

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The tests of the services take longest and mostly wait. Begun first, they leave no core idle at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_page.py", "test_services.py", "test_uplink.py"))


@pytest.fixture
def start(tmp_path):
    """Starts wakelog in the background, and ends it with the test. Its messages go to ``process.log``."""
    running = []

    def starter(*arguments, command=COMMAND, warm=False, **options):
        log = tmp_path / f"process-{len(running)}.log"
        with log.open("wb") as file:
            if warm and command is COMMAND and not options:
                running.append(forked.Service(list(map(str, arguments)), log))
            else:
                running.append(subprocess.Popen([*command, *map(str, arguments)], stdout=file, stderr=file, **options))
        running[-1].log = log
        return running[-1]

    yield starter
    for process in running:
        process.terminate()
    for process in running:
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()


@pytest.fixture
def start_warm(start):
    """The same, but forked with the imports done, for a test that starts many and does not ask what they load."""
    return partial(start, warm=True)


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request):
    """The setting for an empty database of each kind: None, or its URL."""
    return None if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()


@pytest.fixture(scope="session")
def release_1(tmp_path_factory):
    """The command that runs release 1's own code."""
    return unpack_release_1(tmp_path_factory.mktemp("release-1"))
