import numpy as np
import openpyxl
import pytest
from commands import write

import barbf_jax as barbf
from barbf_jax.tables.descriptors import read_descriptors
from barbf_jax.tables.sheet import Reading
from barbf_jax.tables.space_file import read_space

CLEAN = "ligand,cone,mass\nL2,145.5,262\nL1,118,76.5\n"
EXPECTED = {"L1": [118, 76.5], "L2": [145.5, 262]}
SPACE = """
[objective]
direction = "maximize"
[parameters]
ligand = { choices = ["L1", "L2"], descriptors = "tables/ligands.csv" }
"""


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.removeprefix("ligand"),
        CLEAN.replace(",", ";").replace(".", ","),
        "Computed in May\n\n" + CLEAN.replace("\nL2", "\n,°,g/mol\nL2"),
        CLEAN.replace("cone,mass", "0,1").replace("L1", "l1"),
        CLEAN + "L3,n/a,\nl1,0,0\nL2,145.5,262\n",
    ],
    ids=["clean", "unnamed index", "european", "title and units", "numbered", "other rows"],
)
def test_descriptors_read_the_same_however_they_were_saved(tmp_path, text):
    assert read_descriptors(write(tmp_path / "d.csv", text), ["L1", "L2"], Reading()) == EXPECTED


def test_a_workbook_describes_numeric_choices_in_hundreds_of_columns(tmp_path):
    book = openpyxl.Workbook()
    for row in (["size", *(f"d{j}" for j in range(300))], [1, *range(300)], [0.5, *[1e9] * 300]):
        book.active.append(row)
    book.create_sheet("notes", 0).append(["From the supplier"])
    book.save(tmp_path / "d.xlsx")
    found = read_descriptors(tmp_path / "d.xlsx", [0.5, 1], Reading())
    assert found == {0.5: [1e9] * 300, 1: list(range(300))}


def test_the_main_tables_options_apply_only_where_they_are_needed(tmp_path):
    for text, value in (("n,a\nL1,1.5\n", 1.5), ('n,a\nL1,"1,500"\n', 1.5)):
        path = write(tmp_path / "d.csv", text)
        assert read_descriptors(path, ["L1"], Reading(decimal=",")) == {"L1": [value]}


@pytest.fixture
def read(tmp_path):
    def read(table=CLEAN, space=SPACE):
        (tmp_path / "tables").mkdir()
        write(tmp_path / "tables" / "ligands.csv", table)
        return read_space(write(tmp_path / "space.toml", space)).space.parameters[0]

    return read


def test_the_file_is_found_beside_the_space_file(read):
    expected = barbf.Choice(["L1", "L2"], descriptors=EXPECTED)
    assert np.array_equal(read().descriptors, expected.descriptors)


def test_a_dropped_choice_keeps_its_descriptors(read):
    assert read(CLEAN + "L0,5,6\nL7,n/a,1\n").descriptors_of("L0").tolist() == [5, 6]


@pytest.mark.parametrize(
    ("table", "space", "message"),
    [
        (CLEAN.replace("L1", "L9"), SPACE, "'ligand': .*no row for 'L1'.*'L2', 'L9'"),
        (CLEAN.replace("118", "n/a"), SPACE, "row 3, column 'cone': 'n/a' is not a number"),
        (CLEAN.replace("76.5", ""), SPACE, "row 3, column 'mass': The cell is empty"),
        (CLEAN + "L1,1,2\n", SPACE, "row 4, .*other numbers in row 3"),
        (CLEAN.partition("\n")[2], SPACE, "no row for 'L2'.*Under the header 'L2'"),
        ("ligand\nL1\nL2\n", SPACE, "has no descriptors"),
        ("", SPACE, "has no descriptors"),
        (CLEAN, SPACE.replace("ligands.csv", "gone.csv"), "Cannot read .*gone.csv"),
        (CLEAN, SPACE.replace('"tables/ligands.csv"', "[1]"), "must name a file"),
        (CLEAN, SPACE.replace('choices = ["L1", "L2"]', "low = 0, high = 1"), "add choices"),
    ],
    ids=range(10),
)
def test_a_mistake_is_named(read, table, space, message):
    with pytest.raises(ValueError, match=message):
        read(table, space)
