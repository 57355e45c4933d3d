"""TOML files into checked models, with errors that a person can act on."""

import os
import re
import tomllib
import typing
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, ValidationInfo

from daq.errors import InputError, suggest
from daq.files import marked_encoding, read_bytes

MAX_BYTES = 1 << 20
# What a word processor, a mail or a chat leaves in text that is pasted from it.
_PASTED = {
    "[“”‘’]": " Use straight quotes, not curly ones.",
    "[\xa0\u202f\u200b]": " It has a no-break space, which looks like a space: type the spaces there again.",
    "```": " Remove the lines of backticks.",
}
M = TypeVar("M", bound=BaseModel)
Lower = BeforeValidator(lambda text: text.strip().lower() if isinstance(text, str) else text)
Upper = BeforeValidator(lambda text: text.strip().upper() if isinstance(text, str) else text)


def _beside_the_profile(path: Path, info: ValidationInfo) -> Path:
    """A bare name is a systemd credential, if there is one of that name."""
    credential = Path(os.environ.get("CREDENTIALS_DIRECTORY", "/nonexistent")) / path
    return credential if credential.exists() else (info.context or {}).get("folder", Path()) / path


File = Annotated[Path, AfterValidator(_beside_the_profile)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def load(path: Path, model: type[M]) -> M:
    raw = read_bytes(path, MAX_BYTES)
    try:
        text = raw.decode(marked_encoding(raw) or "utf-8")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not UTF-8 text. Save the file as UTF-8.") from None
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
    try:
        return model.model_validate(tomllib.loads(text), context={"folder": path.parent.resolve()})
    except tomllib.TOMLDecodeError as error:
        hint = next((mend for marks, mend in _PASTED.items() if re.search(marks, text)), "")
        raise InputError(f"{path}: is not valid TOML: {error}.{hint}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply.") from None
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(_explain(path, text, model, dict(first))) from None
    except ValueError:  # Python's own limit, which tomllib passes on
        raise InputError(f"{path}: has a number with thousands of digits.") from None


def paths_in(value: Any) -> list[Path]:
    """The files that a dumped model names."""
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return [value] if isinstance(value, Path) else [path for item in inner for path in paths_in(item)]


def _explain(path: Path, text: str, model: type[BaseModel], problem: dict[str, Any]) -> str:
    place = problem["loc"]
    name = "".join(f" no. {key + 1}" if isinstance(key, int) else f".{key}" for key in place).lstrip(".")
    if problem["type"] == "extra_forbidden":
        cause = f"is not a known key.{suggest(str(place[-1]), _keys(model, place[:-1]))}"
    elif problem["type"] == "missing":
        cause = "is required."
    elif problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    else:
        cause = f"{problem['msg']}, not {str(problem['input'])[:60]!r}."
    line = _line_of(text, place)
    return f"{path}{f', line {line}' if line else ''}: {name + ': ' if name else ''}{cause}"


def _keys(model: Any, place: tuple[str | int, ...]) -> list[str]:
    for key in place:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        pending = [fields[key].annotation] if key in fields else []
        while pending:
            kind = pending.pop()
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                model = kind
                break
            pending += typing.get_args(kind)
    return [field.alias or name for name, field in model.model_fields.items()]


def _line_of(text: str, place: tuple[str | int, ...]) -> int | None:
    """Follow a key path down the text. tomllib keeps no positions, so this is a best effort."""
    position, found = 0, None
    for index, key in enumerate(place):
        if isinstance(key, int):
            continue
        following = place[index + 1] if index + 1 < len(place) else None
        word = re.escape(key)
        pattern = rf'^[^#\n]*?(?:\[(?:\w+\.)*{word}\]|(?<![\w.])"?{word}"?\s*=)'
        matches = list(re.compile(pattern, re.MULTILINE).finditer(text, position))
        if not matches:
            break
        wanted = following if isinstance(following, int) and following < len(matches) else 0
        position = found = matches[wanted].start()
    return None if found is None else text.count("\n", 0, found) + 1
