"""Puts the systemd units, their user and a profile in place."""

import os
import shutil
import stat
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from daq.errors import InputError, needs_extra
from wakelog.profile import shipped

_USUAL_PROGRAM = "/opt/wakelog/bin/wakelog"  # as the shipped units name it


def write_file(path: Path, text: str, *, secret: bool = False) -> None:
    """Whole or not at all, with the owner of the file that it replaces. A secret is never readable by others."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.new")
    draft.unlink(missing_ok=True)
    with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fchmod(file.fileno(), 0o600 if secret else 0o644)
        if path.exists() and os.geteuid() == 0:
            os.fchown(file.fileno(), path.stat().st_uid, path.stat().st_gid)
        os.fsync(file.fileno())
    draft.replace(path)


def give_to(user: str, *paths: Path) -> None:
    """To a service's user, if this is root and there is such a user."""
    if os.geteuid() != 0:
        return
    with suppress(LookupError):
        for path in paths:
            shutil.chown(path, user, user)


def run_command(command: str) -> str:
    done = subprocess.run(command.split(), capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"`{command}` failed: {done.stderr.strip()}")
    return f"Ran {command}"


def install_services(root: Path, shore: bool) -> Iterator[str]:
    program, for_real = Path(sys.executable).with_name("wakelog"), root == Path("/")
    if shore and not find_spec("sqlalchemy"):  # before a running office is restarted, and fails
        raise needs_extra("the office", "office")
    if for_real and os.geteuid() != 0:
        raise InputError("installing services needs root: run it with sudo.")
    if for_real and any(path.parts[1] in ("home", "root", "tmp") for path in (program, Path(sys.executable).resolve())):
        raise InputError(
            f"the services cannot see {program} or its Python. Install "
            "wakelog in /opt/wakelog with the system's Python."
        )
    if for_real and not all(path.stat().st_mode & stat.S_IXOTH for path in (program, *program.parents)):
        raise InputError(f"the user wakelog may not run {program}. Mend that with: chmod -R a+rX {sys.prefix}")
    units = (
        ["wakelog-shore.service"] if shore else ["wakelog-acquire.service", "wakelog-watch.service", "wakelog.target"]
    )
    files = {f"etc/systemd/system/{unit}": f"systemd/{unit}" for unit in units}
    files["etc/sysusers.d/wakelog.conf"] = "systemd/wakelog.sysusers"
    profile = f"etc/wakelog/{'office' if shore else 'ship'}.toml"
    fresh = not (root / profile).exists()
    files |= {profile: f"config/{Path(profile).name}"} if fresh else {}
    for target, source in files.items():
        (root / target).parent.mkdir(parents=True, exist_ok=True)
        quoted = '"' + str(program).replace("%", "%%") + '"' if " " in str(program) else str(program).replace("%", "%%")
        (root / target).write_text(shipped(source).read_text().replace(_USUAL_PROGRAM, quoted))
        # Whatever root's umask is, the services must read their profile.
        (root / target).chmod(0o644)
        if target == profile:
            (root / target).parent.chmod(0o755)
        yield f"Wrote {root / target}"
    commands = ["systemd-sysusers", "systemctl daemon-reload", f"systemctl enable {units[-1]}"]
    for command in (commands + ([f"systemctl restart {units[-1]}"] if not fresh else [])) * for_real:
        yield run_command(command)
    if fresh and shore:
        yield f"`wakelog office setup HOST` does the rest. To do it by hand, see {shipped('config/mosquitto')}."
    if fresh:
        yield f"Now edit {root / profile}, then run: systemctl start {units[-1]}"
