"""The studies as cards, on board and in the office: each one's last answer, its form, and running it again."""

import json
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException

from daq.files import read_json, replace_file
from daq.log.format import iso
from daq.words import translatable
from wakelog import studies
from wakelog.jobs import Jobs
from wakelog.study_options import Question

STUDIES: dict[str, tuple[Question, ...]] = {
    name: getattr(import_module(f"wakelog.studies.{name}"), "FORM", ()) for name in studies.NAMES
}
_DECISIONS = translatable(
    {
        "cleaning": "When to clean the hull",
        "trim": "The best trim",
        "speed": "Speed and consumption",
        "waiting": "Hurrying to wait",
        "passage": "Plan a passage",
        "warranty": "A voyage against its warranty",
    }
)
_TITLES = _DECISIONS | translatable(
    {
        "backtest": "How far to trust the alarms",
        "engine": "The main engine",
        "generators": "The generators",
        "hull": "Hull and propeller",
        "model": "The fuel model",
        "sensors": "Anemometer and speed log",
        "weather": "What the weather cost",
    }
)
_PLAIN = re.compile(r"[\w .:+-]{1,40}", re.A)


@dataclass
class Studies:
    data: Path
    jobs: Jobs
    prefix: tuple[str, ...] = ()  # of each job, where one queue serves several ships

    def _form_path(self, name: str) -> Path:
        return self.data / "reports" / f"form-{name}.json"

    def _given(self, name: str) -> dict[str, str]:
        """The form as it was last sent. A charter's terms are typed once."""
        given = read_json(self._form_path(name))
        return given if isinstance(given, dict) else {}

    def _job(self, name: str, given: dict[str, str]) -> tuple[str, ...]:
        asked = [question for question in STUDIES[name] if question.option in given]
        options = [f"--{q.option}" if q.kind == "checkbox" else f"--{q.option}={given[q.option]}" for q in asked]
        return (*self.prefix, "study", name, "--format", "page", *options)

    def cards(self) -> list[dict[str, Any]]:
        found = []
        for name in (name for name in _TITLES | STUDIES if name in STUDIES):
            path, given = self.data / "reports" / f"study-{name}.json", self._given(name)
            job, answer = self._job(name, given), (read_json(path) or {}).get("answer")
            found.append(
                {"name": name, "title": _TITLES.get(name, name.capitalize()), "decides": name in _DECISIONS}
                | {"running": job in self.jobs.waiting, "failure": self.jobs.failures.get(job)}
                | {"answer": answer, "made_utc": iso(path.stat().st_mtime) if answer else None}
                | {"form": STUDIES[name], "given": given}
            )
        return found

    def ask(self, name: str, form: dict[str, str]) -> None:
        if name not in STUDIES:
            raise HTTPException(404)
        given = {q.option: text for q in STUDIES[name] if (text := form.get(q.option, "").strip())}
        for question in STUDIES[name]:
            text = given.get(question.option, "")
            if (text and not _PLAIN.fullmatch(text)) or (question.required and not text):
                raise HTTPException(400, f"{question.label}: give a plain number, date or word.")
        last, job = self._job(name, self._given(name)), self._job(name, given)
        if job != last:
            if last in self.jobs.waiting:
                raise HTTPException(
                    409, "This study is being worked out with other figures. Try again when it is done."
                )
            self.jobs.failures.pop(last, None)
            replace_file(self._form_path(name), json.dumps(given), durable=False)
        self.jobs.ask(*job)
