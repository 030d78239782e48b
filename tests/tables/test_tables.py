import csv
import io
import math
import unicodedata
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import barbf_jax as barbf
from barbf_jax.space.goals import Goals
from barbf_jax.space.rules import Rules
from barbf_jax.space.space import as_space
from barbf_jax.tables.history import read_history
from barbf_jax.tables.numbers import Numbers
from barbf_jax.tables.output import as_cell, as_csv
from barbf_jax.tables.records import read_candidates
from barbf_jax.tables.sheet import Reading

SPACE = as_space({"Temp C": barbf.Real(0, 200), "solvent": barbf.Choice(["DMAc", "xylène"])})
CLEAN = "Temp C,solvent,yield\n100.5,DMAc,1250.25\n110,xylène,0.125\n95,DMAc,failed\n97,DMAc,\n"
ROWS = [
    (100.5, "DMAc", 1250.25),
    (110, "xylène", 0.125),
    (95, "DMAc", "failed"),
    (97, "DMAc", None),
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, space=SPACE, **reading):
        path = tmp_path / "results"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        space, codes, outcomes, _ = read_history(
            [path], Rules(space, None), Goals.single("maximize", "yield"), Reading(**reading)
        )
        results = [each and ("failed" if each.error else each.value) for each in outcomes]
        return [(*space.values(row), y) for row, y in zip(codes, results, strict=True)]

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


HEADER = ("Temp C", "solvent", "yield")
SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "decimal commas": EUROPEAN,
    "grouped": EUROPEAN.replace("1250", "1.250"),
    "grouped by spaces": EUROPEAN.replace("1250", "1\u00a0250"),
    "quoted groups": CLEAN.replace("1250.25", '"1,250.25"'),
    "header case": CLEAN.replace("Temp C,solvent", " temp_c , SOLVENT"),
    "value case": CLEAN.replace("DMAc", "dmac").replace("failed", "Failed."),
    "titles": "sep=,\nyield\nSolvent screen, week 2; draft\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n110", "\n\n,,\n  \n110") + ",,\n",
    "extra column": CLEAN.replace("\n", ',"a note,\nin two lines"\n'),
    "short row": CLEAN.removesuffix(",\n"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "appended": CLEAN.replace("97,DMAc,", "solvent,yield,Temp C,predicted\nDMAc,,97,3"),
    "xlsx": workbook(notes=[["yield"]], data=[["Title"], [], HEADER, *ROWS]),
    "xlsx text": workbook(data=[[None, *line.split(";")] for line in EUROPEAN.splitlines()]),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, way):
    assert read(SAVED[way]) == ROWS


@pytest.mark.parametrize(
    ("word", "page"), [("толуол", "cp1251"), ("甲苯", "gbk"), ("łój", "cp1250")]
)
def test_the_choices_reveal_the_code_page(read, word, page):
    space = as_space({"solvent": barbf.Choice(["water", word])})
    assert read(f"solvent,yield\n{word},1\n".encode(page), space) == [(word, 1)]


def test_names_and_choices_that_differ_only_in_case_stay_apart(read):
    space = as_space({"t": barbf.Real(0, 9), "T": barbf.Choice(["CO", "Co"])})
    assert read("T,t,yield\nCo,1,2\n", space) == [(1, "Co", 2)]
    with pytest.raises(ValueError, match="'co' is not one of"):
        read("T,t,yield\nco,1,2\n", space)


def test_choices_survive_a_spreadsheets_rewriting(read):
    space = as_space({"a": barbf.Choice([0.5, 1]), "b": barbf.Choice([True, "0.10", "-Cl"])})
    table = "a;b;yield\n0,50;TRUE;1\n1,0;0,1;2\n1;'-Cl;3\n"
    assert read(table, space) == [(0.5, True, 1), (1, "0.10", 2), (1, "-Cl", 3)]


def test_an_option_settles_what_the_file_cannot(read):
    table = 'Temp C,solvent,yield\n100,DMAc,"1,250"\n'
    assert [read(table, decimal=mark)[0][2] for mark in ".,"] == [1250, 1.25]
    assert read(workbook(a=[HEADER], b=[HEADER, *ROWS]), sheet="B") == ROWS


def packed(size):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as z:
        z.writestr("xl/sheet.xml", bytes(size))
    return content.getvalue()


BAD = {
    "row 3, column 'Temp C': 'ca. 110' is not a number": lambda: CLEAN.replace("110", "ca. 110"),
    "row 3, column 'Temp C': The cell is empty": lambda: CLEAN.replace("110", ""),
    "'10²' is not a number": lambda: CLEAN.replace("110", "10²"),
    "row 3, column 'solvent': The cell is empty": lambda: CLEAN.replace("xylène", ""),
    "row 4, column 'yield': '12%'.*or failed": lambda: CLEAN.replace("failed", "12%"),
    "row 4, column 'yield': '1e999' is too large": lambda: CLEAN.replace("failed", "1e999"),
    "no column 'yield'. Its columns are .*'yeild'": lambda: CLEAN.replace("yield", "yeild"),
    "no single column for 'yield'": lambda: CLEAN.replace("yield", "yield,yield"),
    "row 2 has 4 cells under 3": lambda: CLEAN.replace("1250.25", "1250,25"),
    "row 2: .*quotation mark": lambda: CLEAN.replace("1250.25", '"1250.25'),
    "could be 1250 or 1.250": lambda: 'Temp C,solvent,yield\n100,DMAc,"1,250"\n',
    "could be 1.250 or 1250": lambda: EUROPEAN.replace("1250,25", "1.250"),
    "could be 2.700 or 2700": lambda: "Temp C;solvent;yield\n100;DMAc;2.700\n",
    "uncalculated formula =1": lambda: workbook(a=[HEADER, (100, "DMAc", "=1+1")]),
    "Choose one with --sheet": lambda: workbook(a=[HEADER], b=[HEADER]),
    "not a readable xlsx": lambda: packed(1),
    "unpacks to over the limit": lambda: packed(101 * 2**20),
    "is an xls": lambda: b"\xd0\xcf\x11\xe0",
    "limit of 20 MB": lambda: bytes(21 * 2**20),
    "limit of 100,000 rows": lambda: CLEAN + "1,DMAc,1\n" * 100_200,
    "1,000 columns": lambda: "a," * 2000 + CLEAN,
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_table_is_named(read, message):
    with pytest.raises(ValueError, match=message):
        read(BAD[message]())


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_written_number_reads_back_exactly_with_either_mark(number):
    for cell, separator in ((as_cell(number), ","), (as_cell(number).replace(".", ","), ";")):
        assert Numbers([cell], separator, None).read(cell) == number


@given(st.text("=+-@\t\r\n \x00;,\"'a1＝", max_size=8))
def test_written_text_never_starts_a_formula(text):
    for separator in ",;":
        for row in csv.reader(io.StringIO(as_csv([text], [[text, "x"]])), delimiter=separator):
            for cell in row:
                number = cell.removesuffix(",x")[1:].isdigit() and cell[0] in "+-"
                assert number or not cell.lstrip().startswith(("=", "+", "-", "@", "＝"))


def test_negative_numbers_stay_numbers():
    assert as_csv(["a", "=b", "c"], [[-1.5e-9, "-OH", math.nan]]) == "a,'=b,c\n-1.5e-09,'-OH,\n"


@pytest.mark.parametrize("choices", [[0.1, 0.2, 0.5], ["none", 0.2, 0.5]])
def test_a_numeric_choice_is_matched_as_tell_matches_it(read, caplog, choices):
    space = as_space({"conc": barbf.Choice(choices)})
    assert read("conc,yield\n0.200000003,1\n0.5001,2\n", space) == [(0.2, 1), (0.5, 2)]
    assert read("conc,yield\n0.25,1\n", space) == [(0.25, 1)]
    assert "row 2: conc = 0.25 is not among the choices" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "row", "refusal"),
    [
        ("110", "1100", (1100, "xylène", 0.125), "row 3, column 'Temp C': 1100.0 is outside"),
        (
            "xylène",
            "water",
            (110, "water", 0.125),
            "row 3, column 'solvent': 'water' is not one of",
        ),
    ],
)
def test_a_result_may_lie_outside_the_space_and_a_candidate_may_not(
    read, tmp_path, old, new, row, refusal
):
    assert read(CLEAN.replace(old, new)) == [ROWS[0], row, *ROWS[2:]]
    with pytest.raises(ValueError, match=refusal):
        read_candidates(tmp_path / "results", SPACE, Reading())
