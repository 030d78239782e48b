"""What spreadsheets and the people who fill them in do to a table."""

import datetime
import io
import zipfile

import openpyxl
import pytest
from openpyxl.styles import Font

import barbf_jax as barbf
from barbf_jax.space.goals import Goals
from barbf_jax.space.rules import Rules
from barbf_jax.space.space import as_space
from barbf_jax.tables.history import read_history
from barbf_jax.tables.measurements import read_measurements
from barbf_jax.tables.records import read_candidates
from barbf_jax.tables.sheet import Reading

WIDE, FRACTION = barbf.Real(0, 100), barbf.Real(0, 1)
YIELD = Goals.single("maximize", "yield")
SHEET = "xl/worksheets/sheet1.xml"


def xlsx(*rows, change=lambda sheet: None):
    """A workbook. A cell is a value, or a pair of a value and its number format."""
    book = openpyxl.Workbook()
    for i, row in enumerate(rows, 1):
        for j, cell in enumerate(row, 1):
            book.active.cell(i, j, cell[0] if isinstance(cell, tuple) else cell)
            if isinstance(cell, tuple):
                book.active.cell(i, j).number_format = cell[1]
    change(book.active)
    book.save(content := io.BytesIO())
    return content.getvalue()


def rewritten(content, *replacements):
    """A workbook with other XML, as other programs write it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in replacements:
        assert any(old in part for part in parts.values()), old
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    with zipfile.ZipFile(result := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return result.getvalue()


def percent(value):
    return value, "0%"


def results(*cells, name="yield"):
    return xlsx(["x", name], *([1, cell] for cell in cells))


def settings(*cells):
    return xlsx(["x", "yield"], *([cell, 1] for cell in cells))


def csv_results(*cells, name="yield"):
    return f"x;{name}\n" + "".join(f"1;{cell}\n" for cell in cells)


def csv_settings(*cells, name="x"):
    return f"{name};yield\n" + "".join(f"{cell};1\n" for cell in cells)


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    def read(content, parameter=WIDE, name="x"):
        space = as_space({name: parameter})
        space, codes, outcomes, _ = read_history(
            [save(content)], Rules(space, None), YIELD, Reading()
        )
        return [space.values(row)[0] for row in codes], [y and y.value for y in outcomes]

    return read


@pytest.fixture
def replay(save):
    def replay(content):
        rows, means = read_measurements(save(content), YIELD, [], [], Reading())
        return rows, means[:, 0].tolist()

    return replay


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (csv_results("40%", "62,5 %", "85\u00a0％"), [40, 62.5, 85]),
        (csv_results("40", "0", "85%"), [40, 0, 85]),
        (csv_results("0,4", "85%", name="Yield (%)"), [0.4, 85]),
        (csv_results("1,5 g", "0", "2 g"), [1.5, 0, 2]),
        (csv_results("1,5 mg", "2", name="yield [mg]"), [1.5, 2]),
        (csv_results("3 widgets", "2", name="yield (widgets)"), [3, 2]),
        (results(percent(0.4), 0, percent(0.57)), [0.4, 0, 0.57]),
        (results(percent(0.4), percent(0.57), name="Yield (%)"), [40, 57]),
        (results(40, (85, '0"%"'), (62, r"0\%")), [40, 85, 62]),
    ],
    ids=range(9),
)
def test_results_with_a_unit_are_read_where_one_meaning_fits(read, replay, table, expected):
    assert read(table)[1] == expected
    assert replay(table)[1] == [pytest.approx(sum(expected) / len(expected))]


UNCLEAR = {
    "cell B4, row 4, column 'yield': '85%' .a number in a percent format": results(
        40, 62, percent(0.85)
    ),
    "cell B3, .*beside plain numbers such as 0.4": results(0.4, percent(0.85)),
    "row 4, column 'yield': '85%' could be": csv_results("0,4", "0,62", "85%"),
    "'900 mg' is in mg, but the column is in g": csv_results("1 g", "900 mg"),
    "'2 g' is in g, but the column is in %": csv_results("2 g", name="yield (%)"),
    "'2 g' has a unit, but 900 in the same column has none": csv_results("900", "2 g"),
    "cell B2, .*'#DIV/0!' is a spreadsheet's error": results("#DIV/0!"),
    "cell B2, .*'2024-05-01 00:00:00' is a date": results(datetime.date(2024, 5, 1)),
    "'01. Mai' is a date": csv_results("01. Mai"),
    "cell B3, .*B2:B3 are merged": xlsx(
        ["x", "yield"], [1, 5], [2], change=lambda sheet: sheet.merge_cells("B2:B3")
    ),
    "is in both g and mg": "x,yield (g)\n1,2\nx,yield (mg)\n1,2000\n",
    "no single column for 'yield'": "x,yield (g),yield (%)\n1,2,3\n",
    "no column 'yield'": "x,yield (SD)\n1,2\n",
}


@pytest.mark.parametrize("message", UNCLEAR)
def test_an_unclear_result_is_named(read, replay, message):
    for reader in (read, replay):
        with pytest.raises(ValueError, match=message):
            reader(UNCLEAR[message])


@pytest.mark.parametrize(
    ("table", "parameter", "expected"),
    [
        (settings(percent(0.35), percent(0.07)), WIDE, [35, 7]),
        (settings(percent(0.35), 0.5), FRACTION, [0.35, 0.5]),
        (csv_settings("35%", "7 %"), FRACTION, [0.35, 0.07]),
        (csv_settings("0,5%", name="x (mol%)"), FRACTION, [0.5]),
        (csv_settings("25 °C", "40℃", "0"), WIDE, [25, 40, 0]),
        (csv_settings("25 °C") + "x;yield\n31,5;\n", WIDE, [25, 31.5]),
        (settings(percent(0.05), percent(0.1)), barbf.Choice([5, 10]), [5, 10]),
        (settings(percent(0.05), 0.1), barbf.Choice([0.05, 0.1]), [0.05, 0.1]),
        (settings(percent(0.05), "10.00%"), barbf.Choice(["5%", "10 %"]), ["5%", "10 %"]),
        (settings(datetime.time(1, 2), "2:01"), barbf.Choice(["1:2", "2:1"]), ["1:2", "2:1"]),
        (csv_settings("K", "(R)"), barbf.Choice(["K", "(R)"]), ["K", "(R)"]),
        ("x,yield\nK,\n", barbf.Choice(["K", "Na"]), ["K"]),
    ],
    ids=range(12),
)
def test_the_space_settles_what_an_input_means(read, save, table, parameter, expected):
    assert read(table, parameter)[0] == expected
    typed = read_candidates(save(table), as_space({"x": parameter}), Reading())[1]
    kind = str if isinstance(expected[0], str) else float
    assert [kind(cell) for (cell,) in typed] == expected


@pytest.mark.parametrize(
    ("table", "parameter", "message"),
    [
        (settings(40, 62, percent(0.85)), WIDE, "cell A4, .*a hundredth"),
        (csv_settings("0,5%"), FRACTION, "the space allows both"),
        (csv_settings("30", "2 h"), WIDE, "row 3, .*has a unit"),
        (settings(datetime.date(2024, 1, 2)), barbf.Choice(["1-2"]), "cell A2, .*is a date"),
    ],
    ids=range(4),
)
def test_an_unclear_input_is_named(read, table, parameter, message):
    with pytest.raises(ValueError, match=message):
        read(table, parameter)


def test_one_percentage_beyond_the_bounds_is_listed_and_changes_no_other(read, caplog):
    assert read(csv_settings("35%", "150%"))[0] == [35, 150]
    assert "row 3: x = 150 is outside" in caplog.text


@pytest.mark.parametrize(
    "header",
    [
        "Time (min),Yield (%)",
        "time [minutes],% yield",
        "time / min,yield%",
        "time,yield\nmin,%",
        "time,yield\n(min),[-]",
        "time_min,yield\n-,-",
    ],
)
@pytest.mark.parametrize("name", ["time", "time_min", "Time (min)"])
def test_a_header_may_state_units(read, header, name):
    assert read(f"{header}\n30,85\n", name=name) == ([30], [85])


@pytest.mark.parametrize(
    "table", ["time (h),yield\n2,1", "time,yield\nh,%\n2,1", "time,yield\n2 h,1"]
)
def test_another_unit_than_the_spaces_is_refused(read, table):
    with pytest.raises(ValueError, match=r"no column 'time_min'|not converted"):
        read(table, name="time_min")


def test_every_bad_cell_is_named_at_once_and_the_advice_is_a_number(read):
    with pytest.raises(ValueError, match="has 5 cells") as caught:
        read("x,yield\n1,trace\nhot,n.d.\n3,4\n#REF!,<5\n")
    message = str(caught.value)
    places = [line.split(":")[0].strip() for line in message.splitlines()[1:6]]
    cells = [(2, "yield"), (3, "x"), (3, "yield"), (5, "x"), (5, "yield")]
    assert places == [f"row {row}, column {column!r}" for row, column in cells]
    assert message.count("your best estimate") == message.count("experiment itself") == 1


def test_strict_open_xml_is_read(read):
    usual, strict = "http://schemas.openxmlformats.org/{}/2006/", "http://purl.oclc.org/ooxml/{}/"
    parts = [
        (usual.format(part), strict.format(part)) for part in ("spreadsheetml", "officeDocument")
    ]
    marked = ("<workbook ", '<workbook conformance="strict" ')
    assert read(rewritten(results(40, 62), *parts, marked)) == ([1, 1], [40, 62])


def test_a_formulas_zero_counts_only_if_it_was_calculated(read):
    def stored(value, *more):
        table = results("=1-1")
        with zipfile.ZipFile(io.BytesIO(table)) as archive:
            empty = archive.read(SHEET).decode().partition("</f>")[2].partition("</c>")[0]
        return rewritten(table, (f"</f>{empty}", f"</f><v>{value}</v>"), *more)

    # XlsxWriter stores a zero, and asks for a calculation when the file is opened.
    with pytest.raises(ValueError, match=r"cell B2, .*uncalculated formula =1-1"):
        read(stored(0))
    assert read(stored(7))[1] == [7]
    assert read(stored(0, (' fullCalcOnLoad="1"', "")))[1] == [0]


def test_merged_inputs_belong_to_each_of_their_rows(read):
    def merge(sheet):
        for cells in ("A1:A2", "B1:B2", "A3:A5"):
            sheet.merge_cells(cells)

    table = xlsx(
        ["x", "yield", "note"], [None, None, None], [7, 1], [None, 2], [None, 3], change=merge
    )
    assert read(table) == ([7, 7, 7], [1, 2, 3])


def test_what_cannot_be_seen_is_read_with_a_note(read, caplog):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["A"].hidden = True
        sheet["B4"].font = Font(strike=True)

    assert read(xlsx(["x", "yield"], [1, 4], [2, 5], [3, 6], change=hide))[1] == [4, 5, 6]
    assert [message.partition(": ")[2] for message in caplog.messages] == [
        "hidden or filtered rows were read like the rest: 3.",
        "rows that are struck through were read like the rest: 4.",
        "hidden columns were read like the rest: 'x'.",
    ]


@pytest.mark.parametrize(
    ("table", "note"),
    [
        ("", "no results yet"),
        ("x,yield\n", "no results yet"),
        (
            "x,yeild\n1,2\n2,3\nx,yield\n3,\n",
            "rows 1 to 3 were left out, because their header lacks",
        ),
        ("x,yield,predicted,note\n1,12,5,,\n", "If it is 12,5"),
    ],
)
def test_nothing_is_lost_in_silence(read, caplog, table, note):
    read(table)
    assert note in caplog.text


def test_replay_reads_one_unit_as_numbers_and_the_rest_as_labels(replay, caplog):
    rows, _ = replay("t,compound,time,yield\n°C,,,%\n25 °C,2g,30 min,1\n50 °C,3g,2 h,2\n")
    assert rows[1] == {"compound": "3g", "t": 50, "time": "2 h"}
    assert "column 'time' has mixed units" in caplog.text


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["a", "b", "#REF!"], "cell A4, .*error"),
        (["a", "b", "=A2"], "cell A4, .*uncalculated"),
        ([0.5, datetime.date(2024, 5, 1), datetime.date(2024, 5, 2)], "cell A4, .*is a date"),
    ],
)
def test_replay_takes_no_damaged_cell_for_a_label(replay, cells, message):
    with pytest.raises(ValueError, match=message):
        replay(settings(*cells))


@pytest.mark.parametrize("style", ["", "99"])
def test_a_style_that_the_workbook_lacks_is_no_obstacle(read, style):
    assert read(rewritten(results(40), ('<c r="B2"', f'<c r="B2" s="{style}"')))[1] == [40]
