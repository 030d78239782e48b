"""`suggest -o`: a sheet to fill in, and the next round from several such sheets."""

import codecs
import json
import sys

import openpyxl
import pytest
from commands import SPACE, barbf, rows, write

from barbf_jax.tables.writer import write_new

pytestmark = pytest.mark.usefixtures("quick_default")

HEADER = "temperature,rate,solvent,yield\n"
RANDOM = ("--method", "random")


def test_a_workbook_is_filled_in_and_read_back(space, tmp_path):
    first, second = tmp_path / "1.xlsx", tmp_path / "2.xlsx"
    assert "4 experiments" in barbf("suggest", space, "-n", 4, "-o", first).stdout
    book = openpyxl.load_workbook(first)
    header, *cells = book.active.values
    printed = rows(barbf("suggest", space, "-n", 4))
    assert list(header) == list(printed[0])
    assert cells == [
        (float(row["temperature"]), float(row["rate"]), row["solvent"], *[None] * 4)
        for row in printed
    ]
    assert all(float(f"{row[1]:.3g}") == row[1] for row in cells)
    for number, row in enumerate(cells, 2):
        book.active[f"D{number}"] = row[0]
    book.save(first)
    assert barbf("suggest", space, first, "-n", 2, "-o", second).stderr == ""
    _, *later = openpyxl.load_workbook(second).active.values
    assert all(row[3] is None and row[5] < row[4] < row[6] for row in later)
    third = rows(barbf("suggest", space, first, second))
    assert float(third[0]["rate"]) not in {row[1] for row in cells + later}


def test_digits_can_be_raised_and_a_csv_file_is_what_is_printed(space, tmp_path):
    barbf("suggest", space, "-n", 4, "--digits", 9, "-o", tmp_path / "next.csv")
    printed = barbf("suggest", space, "-n", 4, "--digits", 9)
    assert (tmp_path / "next.csv").read_bytes() == codecs.BOM_UTF8 + printed.stdout_bytes
    assert max(len(row["rate"].lstrip("0.")) for row in rows(printed)) == 9


def test_text_stays_text_in_a_workbook(tmp_path):
    choices = ["=1+1", "-OH", "@x", "#N/A", "0.10", "1-2", "TRUE", 2.5, 2**60 + 1]
    entries = f'[parameters]\n"=x" = {{ choices = {json.dumps(choices)} }}'
    space = write(tmp_path / "s.toml", SPACE.split("[parameters]")[0] + entries)
    barbf("suggest", space, "-n", 9, *RANDOM, "-o", tmp_path / "next.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "next.xlsx").active["A"]
    expected = {(text, "s") for text in ["=x", *choices[:7], str(choices[8])]} | {(2.5, "n")}
    assert {(cell.value, cell.data_type) for cell in cells} == expected
    assert "exhausted" in barbf("suggest", space, tmp_path / "next.xlsx", *RANDOM).stderr


@pytest.mark.parametrize(
    ("name", "message"),
    [("r.csv", "was kept"), ("link.csv", "was kept"), ("a.xls", "end in"), ("no/a.csv", "folder")],
)
def test_no_file_is_replaced(space, tmp_path, name, message):
    results = write(tmp_path / "r.csv", text := HEADER + "100,0.1,DMAc,5\n")
    (tmp_path / "link.csv").symlink_to(results)
    result = barbf("suggest", space, results, "-o", tmp_path / name)
    assert (result.exit_code, results.read_text()) == (2, text)
    assert message in result.stderr
    with pytest.raises(ValueError, match="was kept"):  # as if it appeared during the search
        write_new(results, b"")


def test_a_missing_extra_is_named_before_the_search(space, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "barbf-jax[xlsx]" in barbf("suggest", space, "-o", tmp_path / "next.xlsx").stderr


def test_results_that_two_files_share_do_not_silently_count_twice(space, tmp_path):
    lines = ["100,0.1,DMAc,5\n", "110,0.1,DMAc,7\n", "120,0.1,DMAc,9\n"]
    whole, part, overlap = (
        write(tmp_path / f"{i}.csv", HEADER + "".join(some))
        for i, some in enumerate([lines, lines[:2], lines[1:]])
    )
    assert "the same 2 results" in barbf("suggest", space, whole, part).stderr
    assert "repeated experiments: 2." in barbf("suggest", space, part, overlap).stderr
