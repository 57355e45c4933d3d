"""One ship's or office's installation: its data folder, its profile, and the files that the profile names."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from daq.errors import InputError
from daq.toml import load, paths_in
from wakelog.profile import Profile
from wakelog.shore.settings import Office

SYSTEM_SETTINGS = Path("/etc/wakelog")


@dataclass(frozen=True)
class Site:
    data: Path
    profile_path: Path | None
    is_office: bool

    @cached_property
    def settings(self) -> Profile | Office | InputError | None:
        """A faulty profile must stop neither a backup nor a call for help, so its error is returned."""
        if self.profile_path is None:
            return None
        try:
            return load(self.profile_path, Office) if self.is_office else load(self.profile_path, Profile)
        except InputError as error:
            return error

    def named_paths(self) -> list[Path]:
        """Keys, certificates, tables and maps; for an office also the folders of its authority and broker."""
        settings = self.settings
        if not isinstance(settings, Profile | Office):
            return []
        named = paths_in(settings.model_dump())
        if isinstance(settings, Office):
            for number in range(2, settings.shore.receivers + 1):
                named += paths_in(settings.shore.of_receiver(number).model_dump())
        return named
