"""Recorded NMEA through the same decoder and row builder as live data."""

import heapq
import re
from collections.abc import Callable, Iterator
from operator import itemgetter
from pathlib import Path

from daq.errors import InputError
from daq.log.batch import Batch
from daq.nmea.recording import Recording, Timed
from daq.rows.builder import RowBuilder
from daq.rows.feed import Origin
from daq.settings import Instruments, Source


def replay(
    paths: list[Path], data: Path, settings: Instruments, day_s: int | None, say: Callable[[str], None]
) -> Batch:
    origins: dict[str, Origin] = {}
    recordings, refused = [], []
    for path in dict.fromkeys(paths):
        source = _source_for(path, settings)
        origin = origins.get(source.name) or Origin(source, _order(source, settings, origins), settings.own_channels)
        try:
            recording = Recording(path, origin, day_s)
            if recording.first_s is None:
                raise InputError(f"{path}: holds none of the sentences that wakelog reads (see docs/nmea.md).")
        except InputError as error:
            if not path.is_file():
                raise
            refused.append(str(error))
        else:
            recordings.append(recording)
            origins[source.name] = origin
    if not recordings:
        raise InputError("\n".join(refused))
    for message in refused:
        say(f"Left out: {message}")

    with Batch(data / "log") as batch:
        builder = RowBuilder(settings.log.period_s, list(origins.values()), batch.add, settings.own_channels)
        builder.clock = "replay"
        add = builder.add
        last_s = shift_s = 0.0
        for utc_s, feed, readings in _merged(recordings):
            if utc_s < last_s:
                shift_s += last_s - utc_s  # durations run on, though the file's clock went back
            last_s = utc_s
            add(utc_s + shift_s, utc_s, feed, readings)
        builder.close(last_s + shift_s)
        if not batch.added and not batch.skipped:
            raise InputError(f"{paths[0]}: its sentences are sound, but none holds a valid value.")
    for recording in recordings:
        notes = [f"{recording.used:,} sentences used", f"{recording.decoder.bad:,} bad lines"]
        if recording.unchecked:
            notes.append("it has no checksums, so damage may go unseen")
        if recording.false_times:
            notes.append(f"{recording.false_times} false times ignored")
        if recording.decoder.placeholders:
            notes.append(f"{recording.decoder.placeholders:,} placeholder fixes ignored")
        say(f"{recording.path}: {', '.join(notes)}.")
    return batch


def _merged(recordings: list[Recording]) -> Iterator[Timed]:
    """By time. A file is opened only when its time comes, so a year of daily files needs few handles."""
    if len(recordings) == 1:
        return recordings[0].events()
    marked = heapq.merge(*(_when_due(recording) for recording in recordings), key=itemgetter(0))
    return (timed for timed in marked if len(timed) > 1)


def _when_due(recording: Recording) -> Iterator[Timed]:
    yield (recording.first_s,)  # type: ignore[misc]
    yield from recording.events()


def _order(source: Source, settings: Instruments, origins: dict[str, Origin]) -> int:
    known = settings.sources
    return known.index(source) if source in known else len(known) + len(origins)


def _source_for(path: Path, settings: Instruments) -> Source:
    """The profile's source that the file is named after; else one that reads every mapped sentence."""
    stem = path.name.partition(".")[0]
    for source in settings.sources:
        if source.name == stem:
            return source
    name = re.sub(r"[-_]?\d{4}-?\d\d-?\d\d(?!\d).*", "", stem)  # an instrument's daily files are one source
    fields = [field for source in settings.sources if source.protocol == "nmea" for field in source.fields]
    return Source.model_validate(
        {
            "name": re.sub(r"[^A-Za-z0-9_-]", "_", name)[-40:].lstrip("_-") or "replay",
            "protocol": "nmea",
            "url": "serial:///recording",
            "field": fields,
        }
    )
