"""Values from the ship's own MQTT broker. It subscribes, and never publishes."""

import os
import ssl
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion

from daq.address import Address
from daq.credentials import secret, tls_context
from daq.drivers.base import MAX_MESSAGE_BYTES, Driver, Question, Wiring
from daq.errors import InputError
from daq.json_path import ABSENT, as_text, leaves
from daq.messages import Sample, iso_19848, number_of, parse_json, samples, time_s
from daq.payloads import Values
from daq.settings import Access, Source, Tag

_KEEPALIVE_S = 15
_CONNECT_S = 10.0
_SHOWN = 200


class Subscriber:
    """paho's own thread is not used, as an exception ends it silently."""

    def __init__(self, address: Address, access: Access) -> None:
        self._address, self._username, self._password = address, access.username, secret(access.password_file)
        self.refused: list[str] = []  # topics
        self._tls = (
            tls_context(access.ca_file, access.cert_file, access.key_file) if address.scheme == "mqtts" else None
        )

    @contextmanager
    def session(self, topics: list[str], take: Callable[[MQTTMessage], None]) -> Iterator[Callable[[], None]]:
        """Gives a function that waits briefly for messages. The session is clean: no backlog is wanted."""
        client = Client(CallbackAPIVersion.VERSION2, f"wakelog{os.urandom(6).hex()}", reconnect_on_failure=False)
        client.username_pw_set(self._username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        answers: list[Any] = []
        client.on_connect = lambda _client, _data, _flags, reason, _properties: answers.append(reason)
        client.on_subscribe = lambda _client, _data, _id, reasons, _properties: answers.extend(reasons)
        client.on_message = lambda _client, _data, message: take(message)

        def wait(answer_count: int = 0) -> None:
            give_up_s = time.monotonic() + _CONNECT_S
            while True:
                failed = client.loop(0.1)
                if answers and answers[0].is_failure:
                    raise OSError(f"the broker says: {answers[0]}")
                if failed or time.monotonic() > give_up_s:
                    raise OSError("the broker hung up, or is silent. Check mqtt:// against mqtts://")
                if len(answers) >= answer_count:
                    return

        try:
            client.connect(self._address.host, self._address.port, _KEEPALIVE_S)
            wait(1)
            client.subscribe([(topic, 0) for topic in topics])
            wait(1 + len(topics))
            self.refused = [topic for topic, answer in zip(topics, answers[1:], strict=False) if answer.is_failure]
            yield wait
            client.disconnect()
        except ssl.SSLCertVerificationError as error:
            raise OSError(f"the broker's certificate is refused: {error.verify_message}. Check ca_file") from None
        finally:
            if sock := client.socket():
                sock.close()


class MqttDriver(Driver):
    def __init__(self, sources: list[Source], wiring: Wiring) -> None:
        super().__init__(sources, wiring)
        self._subscriber = Subscriber(self._address, self._source)
        self._tags: dict[str, list[Tag]] = {}
        for tag in self._source.tags:
            self._tags.setdefault(tag.topic or "", []).append(tag)
        self._wildcards = [topic for topic in self._tags if set(topic) & set("+#")]
        self._held: dict[str, tuple[float, float | None]] = {}  # each tag's last number, and when it came

    def _session(self) -> None:
        source, now = self._source, self._timebase.monotonic_s
        self._held = {}  # changes were missed meanwhile
        with self._subscriber.session(list(self._tags), self._take) as wait:
            self._connected()
            for topic in self._subscriber.refused:
                self._report(self.name, "the broker refuses this subscription", topic)
            due_s = now()
            while not self._stopping.is_set():
                wait()
                # Sampled at even times, so that a minute of many changes weighs no more than a quiet one.
                if source.hold_s and now() >= due_s:
                    due_s = now() + source.every_s
                    if held := {key: raw for key, (at_s, raw) in self._held.items() if now() - at_s <= source.hold_s}:
                        self._deliver(self.name, Values(held))

    def _take(self, message: MQTTMessage) -> None:
        with suppress(UnicodeDecodeError):  # of a topic that the broker should have refused
            topics = [message.topic, *(t for t in self._wildcards if topic_matches_sub(t, message.topic))]
            for topic in (topic for topic in topics if topic in self._tags and not self._is_flooded()):
                try:
                    self._read(topic, message)
                except ValueError as error:
                    self._report(self.name, str(error), topic)

    def _read(self, topic: str, message: MQTTMessage) -> None:
        # The broker sets this only on what it had kept from before we subscribed, which may be months old.
        if message.retain:
            self.health[self.name].problems[topic] = f"{topic}: only a retained message has come, which is not used"
            return
        if len(message.payload) > MAX_MESSAGE_BYTES:
            raise ValueError(f"a message is larger than {MAX_MESSAGE_BYTES >> 20} MiB")
        moments: dict[float, dict[str, float | None]] = {}
        for tag, sample in list(samples(bytes(message.payload), self._tags[topic])):
            raw = None
            try:
                at_s = self._time_s(tag, sample)
            except ValueError as error:
                self._report(self.name, str(error), tag.channel)
                continue
            try:
                raw = number_of(tag, sample)
                self._report(self.name, None, tag.channel)
            except ValueError as error:
                self._report(self.name, str(error), tag.channel)
            moments.setdefault(at_s, {})[tag.key] = raw
        self._report(self.name, None, topic)
        for _, numbers in sorted(moments.items()):
            if self._source.hold_s:
                self._held |= {key: (self._timebase.monotonic_s(), raw) for key, raw in numbers.items()}
            else:
                self._deliver(self.name, Values(numbers))

    def _time_s(self, tag: Tag, sample: Sample) -> float:
        """A sender that catches up after an outage must not have its backlog taken for the present."""
        if not (tag.id or tag.time_path):
            return 0.0
        at_s = None if sample.time is ABSENT else time_s(sample.time)
        if at_s is None:
            raise ValueError("its time is missing, or is neither ISO 8601 nor Unix time")
        if 0 < self._source.max_age_s < self._wiring.utc_s() - at_s:
            raise ValueError("it is older than max_age_s. If the sender's clock is wrong, set max_age_s = 0")
        return at_s


DRIVER = MqttDriver


def probe(question: Question) -> Iterator[str]:
    counts: Counter[str] = Counter()
    latest: dict[str, bytes] = {}

    def take(message: MQTTMessage) -> None:
        if len(message.payload) <= MAX_MESSAGE_BYTES and (len(latest) < _SHOWN or message.topic in latest):
            counts[message.topic] += not message.retain
            latest[message.topic] = bytes(message.payload)

    subscriber = Subscriber(question.address, question.access)
    try:
        with subscriber.session([question.under or "#"], take) as wait:
            until_s = time.monotonic() + question.listen_s
            while time.monotonic() < until_s and not subscriber.refused:
                wait()
    except ValueError:
        raise InputError("--under is not a topic, such as engine/#.") from None
    if not latest:
        raise InputError("the broker accepts us, but nothing came. Listen for longer, or name a topic with --under.")
    for topic, payload in sorted(latest.items()):
        yield f"{topic}  " + (
            f"{counts[topic] / question.listen_s:.1f}/s" if counts[topic] else "retained, so not used"
        )
        yield from islice(_contents(payload), _SHOWN)
    if len(latest) == _SHOWN:
        yield f"Only {_SHOWN} topics are shown. Narrow them with --under."


def _contents(payload: bytes) -> Iterator[str]:
    try:
        document = parse_json(payload)
        series = {sample.name: sample.value for sample in iso_19848(document) if sample.value is not ABSENT}
    except ValueError:
        document, series = payload.decode("utf-8", "replace"), {}
    for name, value in series.items() if series else leaves(document):
        where = f"{'id' if series else 'path'} = {name!r}: " if name else ""
        yield f"    {where}{as_text(value)[:80]!r}"
