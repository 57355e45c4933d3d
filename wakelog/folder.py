"""A ship's data folder with her profile. The commands and the Python interface both reach their results through it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

from daq.errors import InputError
from daq.log.format import day_files

if TYPE_CHECKING:
    import pandas as pd

    from analytics.results.store import Store
    from analytics.ship.entries import Entry
    from wakelog.profile import Profile

Progress = Callable[[str, float], None]  # what is being done, and the share that is done


@dataclass
class Folder:
    given_profile: Path | None
    given_data: Path | None

    @property
    def data(self) -> Path:
        return self.given_data or Path("data")

    @cached_property
    def profile_path(self) -> Path | None:
        """With no -c, the folder's own: a forgotten option must not recompute a ship's results without it."""
        noted = self.data / "run" / "profile"
        usual = [self.data / "profile.toml", *([Path(noted.read_text())] if noted.exists() else [])]
        return self.given_profile or next((path for path in usual if path.exists()), None)

    @cached_property
    def profile(self) -> "Profile":
        from daq.toml import load
        from wakelog.profile import UNNAMED, Profile

        return load(self.profile_path, Profile) if self.profile_path else Profile.model_validate(UNNAMED)

    def say(self, message: str) -> None:
        logging.getLogger("wakelog").warning("%s", message)

    def progress(self) -> AbstractContextManager[Progress]:
        return nullcontext(lambda *_: None)

    def check_log(self) -> None:
        if not day_files(self.data / "log"):
            raise InputError(f"{self.data}: holds no log. Run acquire, replay or import first, or give --data.")

    def recover_imports(self) -> None:
        """After a power cut, so that no result rests on half an import."""
        from daq.log.imports import was_cut_short

        if was_cut_short(self.data):
            from daq.tables.undo import recover

            try:
                recover(self.data, self.profile.own_channels)
            except (InputError, OSError) as error:
                self.say(f"An import is unfinished: {error}")

    @contextmanager
    def results(self, needs_log: bool = True) -> Iterator["Store"]:
        """The derived results, brought up to date first."""
        from analytics.results.store import Store
        from analytics.results.update import analyse

        profile = self.profile
        self.recover_imports()
        if needs_log:
            self.check_log()
        while True:
            with self.progress() as show:
                analyse(self.data, profile, lambda share: show("Analysing", share))
            with closing(Store(self.data)) as store:
                if store.hold_still():
                    yield store
                    return

    def rows(self, from_s: float = -inf, to_s: float = inf) -> "pd.DataFrame":
        """Those that start within the period, with ``phase`` and ``activity``."""
        from analytics.results import queries

        with self.results() as store:
            return queries.rows(self.data, store, from_s, to_s)

    def entries(self) -> "list[Entry]":
        """The crew's entries that stand."""
        from analytics.ship.entries import standing_entries

        return standing_entries(self.data)
