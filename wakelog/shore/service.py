"""The ``shore`` service: receivers, notifications and the page."""

import gc
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from daq.errors import InputError
from daq.files import replace_file, try_lock
from wakelog.network import Page
from wakelog.services import Watchdog, children, spawn
from wakelog.shore.database import sqlite_path
from wakelog.shore.fleet import Fleet
from wakelog.shore.move import holds_ships
from wakelog.shore.notifier import Notifier
from wakelog.shore.receiver import Receiver
from wakelog.shore.settings import Office

_RESTART_S = 5.0


def run_office(
    data: Path,
    office: Office,
    profile: Path | None,
    page: Page | None,
    only: int | None,
    stop: threading.Event,
    say: Callable[[str], None],
) -> None:
    """As receiver ``only``; or with none as the first, which starts the others and starts again one that dies."""
    number = only or 1
    if number > 1 and not office.shore.share:
        raise InputError("a further receiver needs share under [shore] in the profile.")
    lock = try_lock(data / "run" / (f"shore-{number}.lock" if number > 1 else "shore.lock"))
    if lock is None:
        raise InputError(f"{data}: another `shore` is running on this folder.")
    with lock, closing(Fleet(data, office.shore)) as fleet, ExitStack() as stack:
        if office.shore.database and sqlite_path(data).exists() and not holds_ships(fleet.database):
            raise InputError(
                f"{sqlite_path(data)}: has not been moved. Run `wakelog office move`, or move the file away."
            )
        if number == 1 and profile:
            replace_file(data / "run" / "office", str(profile.absolute()), durable=False)
        receiver = Receiver(data, fleet, office.shore, stop, number)
        if page:
            from wakelog.page.server import serving
            from wakelog.shore.page import fleet_app

            say(f"The fleet page is at {stack.enter_context(serving(fleet_app(data, receiver, page, office), page))}")
        duties = [receiver.stand_in_for_the_dead] if office.shore.share else []
        if office.recipients:
            duties.append(Notifier(receiver, office, stop).run)
        for duty in duties:
            thread = threading.Thread(target=duty, daemon=True)
            thread.start()
            stack.callback(thread.join, 25)  # a letter on its way is finished, or it would go twice
        stack.callback(stop.set)

        others = [
            ("-c", profile, "--data", data, "shore", "--receiver", n) for n in range(2, office.shore.receivers + 1)
        ]
        running, watchdog, started_s = stack.enter_context(children()), Watchdog(), time.monotonic()
        running += [spawn(*arguments) for arguments in others if not only]

        def on_progress() -> None:
            nonlocal started_s
            watchdog()
            for at, child in enumerate(running):
                if child.poll() is not None and time.monotonic() - started_s > _RESTART_S and not stop.is_set():
                    say(f"Receiver {at + 2} ended with status {child.returncode}, and is started again.")
                    running[at], started_s = spawn(*others[at]), time.monotonic()

        gc.freeze()  # or the collector would go through every library again, several times for each large page
        watchdog()
        receiver.run(on_progress)
