import pytest

from emu.text.columns import Column, Kind
from emu.text.table import read_table
from lbrd.errors import InputError

COLUMNS = [Column("city", ("town",), required=True), Column("size", (), Kind.NUMBER, required=True)]


def read(folder, content):
    (folder / "table").write_text(content, encoding="utf-8")
    return read_table(folder / "table", COLUMNS)


def sizes(folder, *cells):
    table = read(folder, "city\tsize\n" + "".join(f"1.5\t{cell}\n" for cell in cells))
    return [row.numbers["size"] for row in table.rows]


def test_rows_know_their_lines(tmp_path):
    table = read(tmp_path, 'Census\n\nSize;Town\n1;"Two\nlines"\n\n2;Oslo\n')
    assert [(row.place, row.text["city"]) for row in table.rows] == [(4, "Two\nlines"), (7, "Oslo")]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "2"], [1.5, 2]),
        (["1,544", "0,5"], [1.544, 0.5]),
        (["1.544", "2"], [1.544, 2]),
        (["1.544", "2,5"], [1544, 2.5]),
        (["1,544", "2.5"], [1544, 2.5]),
        (["1,544", "2,000,000"], [1544, 2e6]),
        (["1.234,5", "1\u202f234,5"], [1234.5, 1234.5]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["1,234E+03", "\u22122"], [1234, -2]),
        (["\uff11\uff0e\uff15"], [1.5]),
    ],
)
def test_a_files_numbers_settle_its_decimal_mark(tmp_path, cells, expected):
    assert sizes(tmp_path, *cells) == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1,544"], "'1,544' is ambiguous: write 1544 or 1.5440"),
        (["1.544", "1,5", "2.5"], "'1.544' is ambiguous"),
        (["1.2.3"], "'1.2.3' is not a number"),
        (["1 2"], "'1 2' is not a number"),
        (["1_0"], "'1_0' is not a number"),
        (["1e999"], "too large"),
        (["n/a"], "no size is given"),
    ],
)
def test_a_doubtful_number_is_refused(tmp_path, cells, message):
    with pytest.raises(InputError, match=f"table, line 2: .*{message}"):
        sizes(tmp_path, *cells)


def test_a_missing_header_is_named(tmp_path):
    with pytest.raises(InputError, match="no header with the columns city,size"):
        read(tmp_path, "Oslo,1\n")
