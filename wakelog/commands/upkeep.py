"""``backup``, ``restore`` and ``support``."""

import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.errors import InputError
from daq.files import read_bytes
from wakelog.commands.context import Context, printable, say

if TYPE_CHECKING:
    from wakelog.upkeep.site import Site


def register(app: typer.Typer) -> None:
    for command in (backup, restore, support):
        app.command()(command)


def _site(context: Context) -> "Site":
    from wakelog.upkeep.site import Site

    if context.given_profile:
        is_office = bool(re.search(rb"(?m)^\s*\[shore\]", read_bytes(context.given_profile, 1 << 20)))
    else:
        is_office = not context.profile_path and bool(context.office_path or (context.data / "fleet.sqlite").exists())
    if is_office:
        return Site(context.office_data, context.office_path, True)
    return Site(context.data, context.profile_path, False)


def _dated(path: Path, name: str) -> Path:
    return path / time.strftime(name, time.gmtime()) if path.is_dir() else path


def backup(
    ctx: typer.Context,
    file: Annotated[Path, typer.Argument(help="The .tar.gz to write; or a folder, for a name with the time in it.")],
) -> None:
    """Save a ship's or an office's data, profile and keys in one file. The services may run meanwhile."""
    from wakelog.upkeep.backup import back_up

    file = _dated(file, "wakelog-%Y-%m-%d_%H-%M-%S.tar.gz")
    try:
        count = back_up(_site(ctx.obj), file, say)
    except OSError as error:
        mend = " Run it with sudo." if isinstance(error, PermissionError) else ""
        raise InputError(f"{error.filename or file}: {error.strerror or error}. No backup is made.{mend}") from None
    print(printable(f"Wrote {file}: {count:,} files, {file.stat().st_size / 1e6:,.1f} MB."))
    print("It holds the keys and passwords too, so keep it safe.")


def restore(ctx: typer.Context, file: Annotated[Path, typer.Argument(help="From `wakelog backup`.")]) -> None:
    """Put a backup into an empty data folder. The profile goes where -c says, or else into that folder."""
    from wakelog.upkeep import restore

    context: Context = ctx.obj
    for line in restore.restore(file, context.data, context.given_profile):
        print(printable(line))


def support(
    ctx: typer.Context,
    file: Annotated[Path, typer.Argument(help="The text file to write, or a folder for it.")] = Path(),
) -> None:
    """Write one file for remote help: versions, settings, state and recent messages, with no secret in it."""
    from wakelog.upkeep.support import support_text

    file = _dated(file, "wakelog-support-%Y-%m-%d_%H-%M-%S.txt")
    text = printable(support_text(_site(ctx.obj)))
    with file.open("x", encoding="utf-8") as written:
        written.write(text)
    print(printable(f"Wrote {file}: {file.stat().st_size / 1000:,.0f} kB."))
    print("It holds no password or key. It does hold the last rows, with the ship's position.")
