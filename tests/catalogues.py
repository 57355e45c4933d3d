"""``make catalogues``: brings each PO catalogue's English up to date. ``NEW=CODE`` begins a further language."""

import ast
import re
import sys
from itertools import count, product

import jinja2
import polib

from analytics.monitor.life import Event
from tests.support import ROOT
from wakelog.page.languages import SENTENCE_END, SHIPPED

# The calls that hold the crew's words, and in which arguments, as xgettext's keywords do.
_CALLS = {"translatable": [0], "_say": [1, 2], "Diagnosis": [2], "Question": [1]}
# Words that are stored as they are shown: states, causes and outcomes.
_STORED = """ok, silent, absent, garbled, unused, refused, unknown, judging, learning, cannot judge, within, above,
    below, engine, flow meter, fuel change, torque meter, generator, plant, hotel, boiler, hull, speed log, weather,
    swell, loading, anemometer, draft gauges, short delivery, loss, wrong entry, compressor, cooler, block, turbine,
    cooler air side, air filter, exhaust duct, engine sensor, wind, draft, wind or draft, docking, cleaning, retrofit,
    baseline, passed, noted, the weather eased, lapsed after two weeks, not borne out by later soundings,
    no longer the likeliest cause, withdrawn by a recompute"""


def _wordings(node):
    """Every way that an expression can read, with {} for each value."""
    match node:
        case ast.Constant(str(text)):
            return [text]
        case ast.IfExp():
            return _wordings(node.body) + _wordings(node.orelse)
        case ast.JoinedStr():
            return ["".join(parts) for parts in product(*map(_wordings, node.values))]
        case ast.FormattedValue(ast.IfExp() as choice):
            return _wordings(choice)
        case ast.FormattedValue():
            return ["{!s}" if node.conversion == ord("s") else "{}"]
        case ast.Dict(values=parts) | ast.Tuple(parts) | ast.List(parts):
            return [text for part in parts for text in _wordings(part)]
        case ast.Call(ast.Name(record)) if record[0].isupper():
            return [text for part in node.args if isinstance(part, ast.Constant) for text in _wordings(part)]
    return []


def _numbered(text):
    numbers = count()
    return re.sub(r"\{(?=(!s)?\})", lambda _: f"{{{next(numbers)}", text)


def _of_python(source):
    for call in ast.walk(ast.parse(source)):
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name):
            marked = [argument for at, argument in enumerate(call.args) if at in _CALLS.get(call.func.id, ())]
            for text in (text for argument in marked for text in _wordings(argument)):
                for clause in re.split(f"{SENTENCE_END.pattern}|: ", text.strip()):
                    if re.search("[A-Za-z]{3}", clause):
                        yield _numbered(clause.removesuffix("."))


def _of_template(source):
    for _, _, words in jinja2.Environment(extensions=["jinja2.ext.i18n"]).extract_translations(source):
        if text := words[0] if isinstance(words, tuple) else words:
            yield text


def english():
    """Each text, with the files that hold it."""
    readers = {".py": _of_python, ".html": _of_template, ".js": re.compile(r'\b_\("([^"]+)"\)').findall}
    stored = [*re.split(r",\s+", _STORED), *(event.value for event in Event if event != Event.TWO_DAYS)]
    found = {_numbered(text): set() for text in stored}
    for path in sorted(path for package in ("analytics", "wakelog") for path in (ROOT / package).rglob("*")):
        if path.suffix in readers:
            for text in readers[path.suffix](path.read_text("utf-8")):
                found.setdefault(text, set()).add(path.name)
    return found


if __name__ == "__main__":
    template = polib.POFile()
    for text, files in english().items():
        template.append(polib.POEntry(msgid=text, occurrences=[(name, "") for name in sorted(files)]))
    for code in sys.argv[1:]:
        if not (path := SHIPPED / f"{code}.po").exists():
            new = polib.POFile()
            new.metadata = {"Content-Type": "text/plain; charset=UTF-8", "Language": code, "X-Language-Name": code}
            new.save(path)
    for path in SHIPPED.glob("*.po"):
        catalogue = polib.pofile(path, wrapwidth=0)
        catalogue.merge(template)
        catalogue[:] = [entry for entry in catalogue if not entry.obsolete]
        catalogue.save()
        print(f"{path.name}: {len(catalogue.untranslated_entries())} of {len(catalogue)} texts are not translated")
