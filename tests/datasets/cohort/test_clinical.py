"""The clinical table as people save it."""

import unicodedata
from datetime import date, datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pafline.datasets.cohort.dates import AMBIGUOUS, clean_dates
from pafline.datasets.cohort.labels import read_clinical_table
from pafline.datasets.cohort.side_tables import read_side_tables
from pafline.errors import PaflineError

AGES = ["51", "52", "53", "54", "55", "56", "57"]


def read_column(tmp_path, name, cells):
    rows = "".join(f"r{at};p{at};{cell}\n" for at, cell in enumerate(cells))
    (path := tmp_path / "labels.csv").write_text(f"record;subject;{name}\n{rows}", "utf-8")
    table = read_clinical_table(path, [])[1]
    return [row.facts[name] for row in table.rows], table


@pytest.mark.parametrize(
    ("cells", "clean"),
    [
        (["drug", "DRUG", "drug.", " Drug\u00a0", "ablation"], ["drug"] * 4 + ["ablation"]),
        (["Zürich", unicodedata.normalize("NFD", "Zürich")], ["Zürich"] * 2),
        (["rate control", "Rate-control", "rate control"], ["rate control"] * 3),
        (["1", "1.0", "01", "1", "2"], ["1", "1", "1", "1", "2"]),
        (["A+", "A-", "none", "n/a", "+", "-"], ["A+", "A-", "none", "", "+", "-"]),
        (["baseline", "3", "6", "12"], ["baseline", "3", "6", "12"]),
    ],
)
def test_spellings_of_one_group_are_one_group(tmp_path, cells, clean):
    assert read_column(tmp_path, "arm", cells)[0] == clean


@pytest.mark.parametrize(
    ("cells", "clean"),
    [
        (["58,5"], ["58.5"]),
        (["\u221258", "1 234,5", "1.234,5", "1,234.5"], ["-58", *["1234.5"] * 3]),
        (["58 years", "unknown", "NA"], ["58", "", ""]),
        (["1.234", "58,5"], ["1234", "58.5"]),
        (["1,234", "58.5"], ["1234", "58.5"]),
    ],
)
def test_a_number_is_read_however_it_is_written(tmp_path, cells, clean):
    values, table = read_column(tmp_path, "age", AGES + cells)
    assert (values, table.warnings) == (AGES + clean, [])


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("#DIV/0!", "is a spreadsheet's error"),
        ("#WERT!", "is a spreadsheet's error"),
        ("sixty", "is no number"),
        (">90", "is no number"),
        ("1,234", "is no plain number"),
        ("700 months", "may be in another unit"),
    ],
)
def test_a_bad_cell_is_named_and_leaves_its_column_numeric(tmp_path, cell, cause):
    values, table = read_column(tmp_path, "age", [*AGES, cell])
    assert values == [*AGES, ""]
    assert f"labels.csv: line 9, column age: {cell!r} {cause}" in table.warnings[0]


def test_an_unquoted_decimal_comma_shifts_no_column(tmp_path):
    rows = [
        "record,subject,age,arm,bmi",
        "a,1,61,drug,25",
        "b,2,58,5,drug,26",
        "c,3,58,5,drug,26,5",
    ]
    (path := tmp_path / "labels.csv").write_text("\n".join(rows))
    _, second, third = (table := read_clinical_table(path, "abc")[1]).rows
    assert second.facts == {"age": "58.5", "arm": "drug", "bmi": "26"}
    assert not any(third.facts.values())
    assert "line 4 has more cells than the header" in table.warnings[1]


@pytest.mark.parametrize(
    "cell",
    ["2024-03-04", "2024/3/4", "20240304", "04.03.2024", "4.3.24", "4-Mar-24", "04MAR2024", "45355",
     "Monday, March 4th, 2024", "4. März 2024", "mardi 4 mars 2024", "2024年3月4日"],
)  # fmt: skip
def test_a_date_is_read_as_spreadsheets_write_it(cell):
    assert clean_dates([cell]).values == {cell: "2024-03-04"}


@pytest.mark.parametrize(
    "cell", ["2024-03-04 18:00", "2024-03-04T18:00:00+02:00", "Mar 4, 2024 6:00 PM", "45355,75"]
)
def test_a_time_stays_on_its_own_clock(cell):
    assert clean_dates([cell]).values == {cell: "2024-03-04T18:00:00"}


@pytest.mark.parametrize(
    ("others", "clean"),
    [(["25/04/2024"], "2024-04-03"), (["04/25/2024"], "2024-03-04"), (["2024-04-25"], None),
     (["25/04/2024", "04/25/2024"], None), (["25.04.2024"], None)],
)  # fmt: skip
def test_only_its_column_settles_a_date_that_reads_two_ways(tmp_path, others, clean):
    values, table = read_column(tmp_path, "Index Date", ["03/04/2024", *others])
    assert values[0] == (clean or "")
    named = f"labels.csv: line 2, column Index Date: '03/04/2024' {AMBIGUOUS}."
    assert table.problem == (None if clean else named)


@pytest.mark.parametrize(
    "cell", ["31/02/2024", "00/01/1900", "2024", "March 2024", "soon", "10:30"]
)
def test_what_is_no_day_is_named(cell):
    assert "is no date" in clean_dates([cell]).faults[cell]


def test_dates_that_a_spreadsheet_has_half_converted_earn_a_warning():
    cells = ["2024-03-04", "2024-01-05", "2024-11-02", "25/04/2024"]
    assert "swapped day and month" in clean_dates(cells).notes[0]


@given(
    st.lists(st.dates(date(1970, 1, 1), date(2069, 1, 1)), min_size=1),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%d.%m.%Y", "%d %b %Y", "%Y%m%d"]),
)
def test_a_date_is_right_or_refused(days, form):
    cleaned = clean_dates([day.strftime(form) for day in days])
    for day in days:
        cell = day.strftime(form)
        assert (cleaned.values.get(cell) or cleaned.faults[cell]) in (day.isoformat(), AMBIGUOUS)


def test_a_workbook_reads_as_its_csv_does(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet()
    sheet.append(["Record", "Subject", "index_date", "start_time", "bmi"])
    sheet.append([7, "ann", date(2024, 3, 4), datetime(2024, 7, 1, 0, 0), 0.1 + 25.2])
    sheet.append(["b", None, date(2024, 3, 4), date(2024, 9, 1), "=1/2"])
    sheet.merge_cells("B2:B3")
    book.save(tmp_path / "labels.xlsx")
    found = read_side_tables(tmp_path, {"007": tmp_path / "007.edf", "b": tmp_path / "b.edf"})
    assert [row.subject for row in found.labels.values()] == ["ann", "ann"]
    assert list(found.labels["007"].facts.values()) == ["2024-03-04", "2024-07-01T00:00:00", "25.3"]
    assert found.labels["b"].start_time == "2024-09-01"
    assert "line 3, column bmi: '#FORMULA!' is a formula without a result" in found.warnings[0]
    (tmp_path / "labels.xlsx").write_bytes(b"PK\x03\x04")
    with pytest.raises(PaflineError, match=r"labels\.xlsx: is damaged"):
        read_clinical_table(tmp_path / "labels.xlsx", [])


def test_rows_recordings_and_people_that_do_not_fit_are_named(tmp_path):
    (tmp_path / "labels.csv").write_text("record,subject,arm\na,P1,x\nb,p1,y\nc,p2,x\n,p3,y\n")
    warnings = " ".join(read_side_tables(tmp_path, {n: tmp_path / n for n in "abd"}).warnings)
    for part in ("not there: c.", "line 5 (p3)", "these recordings: d.", "one arm: p1 (x and y)"):
        assert part in warnings
