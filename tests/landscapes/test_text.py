import codecs

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from refugia.landscapes.inputs import text
from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.inputs.safe_text import csv_safe, from_csv_safe


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_ending_gives_the_same_text(encoding, ending):
    clean = "name = 'Étang – nord'\nrows = 2\n"
    assert text.decode(clean.replace("\n", ending).encode(encoding), "f") == clean


def test_only_an_assumed_code_page_is_noted():
    text.decode("id\nRoë\n".encode(), "f", notes := [])
    assert notes == []
    text.decode(b"id\nRo\xeb\n", "f", notes)
    assert "If it should have no 'ë'" in notes[0]


@pytest.mark.parametrize("first", ["Étang\n", "Étangs\n", "Źdźbło\n", "“Fen”\n"])
def test_rows_in_windows_1252_may_follow_rows_in_utf_8(first):
    later = "Müller, Süd\n"
    assert text.decode(first.encode() + later.encode("cp1252"), "f") == first + later


@pytest.mark.parametrize("written", ["„groß“\n", "CAFÉ\xa0: été\xa0»\n", "”KYLLÄ”\n"])
def test_windows_1252_is_not_taken_for_utf_8_by_chance(written):
    assert text.decode(written.encode("cp1252"), "f") == written


@pytest.mark.parametrize(
    "data", [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81", codecs.BOM_UTF16_LE + b"a\0b"]
)
def test_binary_is_refused(data):
    with pytest.raises(InputError, match="map: is not text"):
        text.decode(data, "map")


def test_missing_file_folder_and_size(tmp_path, write, monkeypatch):
    with pytest.raises(InputError, match=r"lost\.csv: there is no such file"):
        text.read_text(tmp_path / "lost.csv")
    with pytest.raises(InputError, match="is a folder"):
        text.read_text(tmp_path)
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="more than the limit"):
        text.read_text(write("x" * 11))


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\tx", " =x"])
def test_formulas_become_text(name):
    assert csv_safe(name) == f"'{name}"


@pytest.mark.parametrize("name", ["-3", "007", "+1.5e3", "NA", "a=b", "'s-Hertogenbosch", ""])
def test_other_ids_are_unchanged(name):
    assert csv_safe(name) == name


@given(st.text("'=-+@ \t1a", max_size=5))
def test_escaping_has_an_exact_inverse(name):
    assert from_csv_safe(csv_safe(name)) == name


@given(st.text("ab1,;.\n−–°µ²é€“”×÷±§池", min_size=1, max_size=30))
@example("x,y\n−2.25,1\n")
def test_utf_8_is_never_taken_for_a_code_page(written):
    assert text.decode(written.encode(), "f") == written
