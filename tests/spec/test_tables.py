import math
import zipfile
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tvws_spec import InputError, tables
from tvws_spec.tables import Table, is_number

CLEAN = [[470.5, -50.25], [471.0, -math.inf], [1471.5, -52.0]]


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "table.csv"
    path.write_bytes(text.encode(encoding))
    return path


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return (tmp_path / "book.xlsx").rename(tmp_path / "book.dat")


def numbers(path, **options):
    table = Table(path, **options)
    return [[table.number(c, line) for c in cells] for line, cells in table if is_number(cells[0])]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "f,dBµV\n470.5,-50.25\n471,-inf\n1471.5,-52\n",
        "Run 3, bench 2\r\n\r\nf;dBµV;;\r\n470,5;-50,25;;\r\n;;;\r\n471;-Inf\r\n1471,5;-52\r\n\0\0",
        "sep=|\n470.5|-50.25\n471|-1.#INF\n1471.5|-52",
        '"f","level"\n"470,5","-50,25"\n"471","-inf"\n"1.471,5","-52"\n',
        '470.5, -50.25\n471, -inf\n"1,471.5", -52\n',
        "470,500\t-50,25\n471,000\t-inf\n1\xa0471,5\t–52\n",
        "# f level\n  470,5   -50,25\n  471  -inf\n 1471,5 -5,2e1\n",
    ],
)
def test_every_way_of_saving_gives_the_same_numbers(tmp_path, text, encoding):
    assert numbers(saved(tmp_path, text, encoding)) == CLEAN


def test_rows_keep_their_line_numbers_across_quoted_line_breaks(tmp_path):
    path = saved(tmp_path, '\nt,note\n1,"a; b,\n""c"""\n\n2,d; e; f\n')
    rows = [(2, ["t", "note"]), (3, ["1", 'a; b,\n"c"']), (6, ["2", "d; e; f"])]
    assert list(Table(path)) == rows


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("1.234,5\n", 1.234),
        ("1,234;5,5\n", 1.234),
        ('"1,234",5.5\n', 1234),
        ("1.234;1.234.567\n", 1234),
        ("1,234;1,234.5\n", 1234),
    ],
)
def test_the_other_numbers_settle_a_mark_before_three_digits(tmp_path, text, first):
    assert numbers(saved(tmp_path, text))[0][0] == first


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a;b\n1,234;5\n", "line 2: `1,234` is ambiguous: it could be 1.234 or 1234"),
        ("a;b\n1.234;5,5\n", "line 2: `1.234` is ambiguous"),
        ("a,b\n1,1_0\n", "line 2: `1_0` is not a number"),
        ("a,b,c\n1,,2\n", "line 2: a number is missing"),
        ('a,b\n1,"2\n3,4\n', "line 2: a quotation mark opens a cell and is not closed"),
    ],
)
def test_what_cannot_be_settled_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        numbers(saved(tmp_path, text))


def test_a_workbook_is_known_by_content_and_keeps_its_types(tmp_path):
    noon = datetime(2025, 1, 2, 12)
    log = [["t", "ok"], [], [noon, True, None], [1.5, None, " x "]]
    path = workbook(tmp_path, cover=[["Bench log"]], log=log)
    assert list(Table(path)) == [(1, ["t", "ok"]), (3, [noon, True]), (4, [1.5, "", "x"])]


def test_several_sheets_of_figures_need_a_choice(tmp_path):
    path = workbook(tmp_path, low=[[1, 2], [3, 4]], high=[[5, 6], [7, 8]])
    with pytest.raises(InputError, match="several sheets hold figures: `low`, `high`"):
        Table(path)
    with pytest.raises(InputError, match="no sheet `mid`"):
        Table(path, sheet="mid")
    assert numbers(path, sheet="High") == [[5, 6], [7, 8]]


def test_a_workbook_that_unpacks_too_far_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_OTHER_PART_BYTES", 1 << 20)
    path = workbook(tmp_path, only=[[1, 2]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2 << 20))
    with pytest.raises(InputError, match="over the limit of 1048576"):
        Table(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"PK\x03\x04junk", "not a readable xlsx"), (b"\xd0\xcf\x11\xe0", "old or password")],
)
def test_other_containers_are_named(tmp_path, content, cause):
    (tmp_path / "book").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        Table(tmp_path / "book")


@settings(max_examples=150)
@given(st.lists(st.sampled_from([*'019.,;\t"\n\r -e\0µ', "sep=", "inf", "234"])).map("".join))
def test_any_text_gives_numbers_or_a_clear_error(tmp_path, text):
    try:
        table = Table(saved(tmp_path, text))
        for line, cells in table:
            assert all(isinstance(table.number(c, line), float) for c in cells if is_number(c))
    except InputError as error:
        assert "ambiguous" in error.cause or "quotation mark" in error.cause
