"""The catalogues, and the translation of alerts that are stored in English."""

import re

import polib
from hypothesis import given
from hypothesis import strategies as st

from tests.catalogues import english
from tests.support import export, simulated
from wakelog.page.headline import alert_title
from wakelog.page.languages import SHIPPED, languages

SPANISH = languages(SHIPPED)["es"]
_ENGLISH_WORDS = re.compile(r"\b(the|is|has|of|and|or|since|check|fuel)\b", re.I)


def test_the_shipped_catalogues_are_sound_and_keep_up_with_the_page(tmp_path, caplog):
    languages(tmp_path)
    assert caplog.messages == []
    texts = english().keys()
    for path in SHIPPED.glob("*.po"):
        lacking = texts - {entry.msgid for entry in polib.pofile(path).translated_entries()}
        assert len(lacking) <= 0.03 * len(texts), "run make catalogues, and translate what it adds"


def test_a_ships_alerts_come_out_whole_and_keep_their_figures(tmp_path):
    faults = ["extra_fuel day=14 size=0.12 days=6", "storm day=24 days=2", "dead day=30 days=2 channel=stw_kn"]
    simulated(tmp_path, "ferry", 45, faults=[*faults, "hull day=36 size=0.3"], period_s=3600)
    alerts = [alert for alert in export(tmp_path, "alerts") if alert["pattern"] != "component"]
    assert {"step", "silent"} <= {alert["pattern"] for alert in alerts}
    for alert in alerts:
        for text in (alert["message"], alert_title(alert), alert["outcome"] or ""):
            told = SPANISH.translate(text)
            assert not _ENGLISH_WORDS.search(told), told
            assert sorted(re.findall(r"\d+", told)) == sorted(re.findall(r"\d+", text))


def test_names_stay_and_a_thousand_cannot_be_read_as_a_fraction():
    assert SPANISH.translate("The port engine's fuel is 9 % high") == "Consumo del motor port: un 9 % de más"
    assert SPANISH.translate("No data from engine, wind") == "Sin datos de engine, wind"
    assert SPANISH.translate("Unusual: high load (9,250 kW).") == "Inusual: carga alta (9\u202f250 kW)."
    unknown = "Check the profile's map, number of turbochargers and pump flows, then the flow and torque meters."
    assert SPANISH.translate(unknown) == unknown


@given(st.lists(st.sampled_from(["Check the ", " is ", " % high", ", or else ", ": ", ". ", "{0}", "%s", "7", "x"])))
def test_any_text_is_shown_with_its_numbers(parts):
    text = "".join(parts)
    assert SPANISH.translate(text).count("7") == text.count("7")


def test_a_ships_own_catalogue_is_used_but_not_an_entry_that_loses_a_value(tmp_path, caplog):
    (tmp_path / "locale").mkdir()
    entries = 'msgid "Now"\nmsgstr "Ahora sí"\n\nmsgid "{0} is {1} % high"\nmsgstr "{0} alto"\n'
    (tmp_path / "locale/gl.po").write_text(entries, "utf-8-sig")
    (tmp_path / "locale/pl.po").write_text("Now = Teraz\n")
    found = languages(tmp_path)
    assert list(found) == ["en", "es", "gl"] and found["gl"].translate("Now") == "Ahora sí"
    assert found["gl"].translate("Fuel is 8 % high") == "Fuel is 8 % high"
    assert "gl.po, line 4" in caplog.messages[0] and "pl.po" in caplog.messages[1] and "line 1" in caplog.messages[1]
