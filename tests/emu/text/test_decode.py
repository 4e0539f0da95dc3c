import gzip

import pytest

from emu.text.decode import read_text
from lbrd.errors import InputError

TEXT = "src,dst\nZürich,Malmö\n"


def read(folder, data):
    (folder / "file").write_bytes(data)
    return read_text(folder / "file")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_with_any_line_ending_needs_no_note(tmp_path, encoding, ending):
    data = TEXT.replace("\n", ending).encode(encoding)
    assert read(tmp_path, data) == read(tmp_path, gzip.compress(data)) == (TEXT, ())


def test_a_western_code_page_is_assumed_with_an_example(tmp_path):
    note = "not UTF-8, so read as Windows-1252: line 2 has 'Zürich'"
    assert read(tmp_path, TEXT.encode("cp1252")) == (TEXT, (note,))


def test_xml_says_which_code_page_it_is_in(tmp_path):
    text = '<?xml version="1.0" encoding="windows-1251"?><a>Москва</a>'
    assert read(tmp_path, text.encode("cp1251")) == (text, ())


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"a b\nb " + "Люблин".encode("cp1251"), "line 2: neither UTF-8 nor Windows-1252"),
        (b"\xe9 a\n" + TEXT.encode(), "line 1: mixes UTF-8 with another encoding"),
        (TEXT.encode("utf-16")[:-1], "line 2: not valid UTF-16"),
        (gzip.compress(TEXT.encode())[:-9], "damaged gzip"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=range(6),
)
def test_what_is_not_surely_text_is_refused(tmp_path, data, message):
    with pytest.raises(InputError, match=f"file.*{message}"):
        read(tmp_path, data)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="absent: cannot read: No such file"):
        read_text(tmp_path / "absent")
