"""What every command shares: the profile, the data folder, and how to speak to the user."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from daq.errors import InputError
from wakelog.folder import Folder, Progress

if TYPE_CHECKING:
    from wakelog.profile import Profile
    from wakelog.shore.fleet import Fleet
    from wakelog.shore.settings import Office

From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Start of the period, in UTC.")]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Its end. A date alone includes that day.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Write here instead of to standard output.")]
F = TypeVar("F", bound=StrEnum)


class TableFormat(StrEnum):
    csv = "csv"
    json = "json"
    xlsx = "xlsx"


AsTable = Annotated[TableFormat | None, typer.Option("--format", help="By default the output file's, else csv.")]


class Context(Folder):
    """The data folder as the command line names it. It may be an office's."""

    def say(self, message: str) -> None:
        say(message)

    def progress(self) -> AbstractContextManager[Progress]:
        return progress_bar()

    def needed_profile(self) -> "Profile":
        if self.profile_path is None:
            raise InputError("this needs the ship's profile: give it with -c. `wakelog init ship.toml` writes one.")
        return self.profile

    @cached_property
    def office_path(self) -> Path | None:
        """With no -c: the data folder's own, or the one that `shore` last ran with, or the system's."""
        from wakelog.shore.settings import SYSTEM_DATA, SYSTEM_PROFILE

        noted = self.data / "run" / "office"
        usual = [self.data / "office.toml", *([Path(noted.read_text())] if noted.exists() else [])]
        usual += [SYSTEM_PROFILE] if self.given_data in (None, SYSTEM_DATA) else []
        return self.given_profile or next((path for path in usual if path.exists()), None)

    @property
    def office_data(self) -> Path:
        from wakelog.shore.settings import SYSTEM_DATA, SYSTEM_PROFILE

        if self.given_data or not self.office_path or (self.data / "fleet.sqlite").exists():
            return self.data
        beside = self.office_path.parent
        return (
            SYSTEM_DATA
            if self.office_path == SYSTEM_PROFILE
            else beside
            if (beside / "authority").exists()
            else self.data
        )

    @cached_property
    def office(self) -> "Office | None":
        from daq.toml import load
        from wakelog.shore.settings import Office

        return load(self.office_path, Office) if self.office_path else None

    def needed_office(self) -> "Office":
        if self.office is None:
            raise InputError(
                "this needs the office's profile: give it with -c. `wakelog office setup` makes an office."
            )
        return self.office

    def fleet(self) -> "Fleet":
        from wakelog.shore.fleet import Fleet

        if self.office is None and not (self.office_data / "fleet.sqlite").exists():
            raise InputError(f"{self.office_data}: holds no office. Give its data folder with --data.")
        return Fleet(self.office_data, self.office.shore if self.office else None)

    def of_ship(self, imo: str) -> "Context":
        """In an office: that of one ship's folder, brought up to date with what she has sent."""
        from wakelog.shore.mirror import ship_folder, update_folder

        folder = ship_folder(self.office_data, imo)
        with closing(self.fleet()) as fleet:
            if not (found := fleet.ships(imo)):
                raise InputError(f"nothing has come from the ship {imo}.")
            update_folder(fleet.database, self.office_data, imo)
        lacking = {
            "days of her log are still to come": found[0]["rows_days_left"],
            "bundles are missing": found[0]["missing_bundles"],
        }
        for what, count in lacking.items():
            if count:
                say(f"{imo}: {count:,} {what}, so figures may differ from those on board.")
        return Context(None, folder)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def printable(text: str) -> str:
    """A file's or a user's text must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal. Elsewhere a line now and then, and only if the job is long."""
    import time

    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress as Bar

        with Bar(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Working", total=1)
            yield lambda what, share: bar.update(task, description=escape(what), completed=share)
        return
    told_s = time.monotonic()

    def tell(what: str, share: float) -> None:
        nonlocal told_s
        if time.monotonic() - told_s > 5:
            told_s = time.monotonic()
            say(f"{what}: {share:.0%}")

    yield tell


def format_of(given: F | None, output: Path | None, default: F) -> F:
    """The option's, else the output file's."""
    return given or type(default).__members__.get(output.suffix[1:].lower() if output else "", default)


def deliver(content: bytes | str, output: Path | None) -> None:
    raw = content.encode() if isinstance(content, str) else content
    if output:
        output.write_bytes(raw)
        say(f"Wrote {output}.")
    elif sys.stdout.isatty() and raw.startswith((b"PK", b"<!doctype")):
        raise InputError("this is a file, not text for a terminal. Add -o FILE.")
    else:
        sys.stdout.buffer.write(raw)
        sys.stdout.flush()
