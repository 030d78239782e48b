"""`barbf init`: the draft describes its table, and the other commands take it."""

import tomllib

import openpyxl
import pytest
from commands import barbf, rows, write
from hypothesis import given
from hypothesis import strategies as st

from barbf_jax.tables.draft import draft_space
from barbf_jax.tables.survey import Measured, Survey, Varied

TABLE = """\
entry,ligand,Temp (°C),rate,Yield (%),cost,notes
1,L10,90,0.001,12.5,3,
2,L2,105,0.01,failed,failed,spilt
3,L2,120,0.002,80,4.5,
4,L10,90,0.3,,,
"""


def drafted(tmp_path, text, *options):
    result = barbf("init", write(tmp_path / "t.csv", text), *options)
    assert result.exit_code == 0, result.stderr
    return tomllib.loads(result.stdout)


def test_each_column_gets_its_role_and_suggest_takes_the_draft(tmp_path):
    draft = drafted(tmp_path, TABLE)
    assert draft == {
        "outcomes": {
            "Yield (%)": {"goal": "maximize", "possible": [0, 100]},
            "cost": {"goal": "minimize"},
        },
        "parameters": {
            "ligand": {"choices": ["L2", "L10"]},
            "Temp (°C)": {"low": 90, "high": 120, "step": 1},
            "rate": {"low": 0.001, "high": 0.3, "log": True},
        },
    }
    assert drafted(tmp_path, "Screen 4\n\n" + TABLE.replace(",", ";").replace(".", ",")) == draft
    table, space = write(tmp_path / "t.csv", "\n".join(TABLE.splitlines()[:3])), tmp_path / "s.toml"
    result = barbf("init", table, "-o", space)
    assert "Guessed: maximize 'Yield (%)', minimize 'cost'" in result.stderr
    assert "Left out: 'entry', 'notes'" in result.stderr
    suggested = barbf("suggest", space, table, "--method", "random")
    assert (len(rows(suggested)), suggested.stderr) == (1, "")
    assert "was kept" in barbf("init", table, "-o", space).stderr


def test_the_options_overrule_the_guesses(tmp_path):
    table = TABLE.replace("failed,failed", "0,1").replace(",,,", ",5,2,")
    draft = drafted(tmp_path, table, "--minimize", "yield", "--ignore", "rate", "--text", "entry")
    assert {name: entry["goal"] for name, entry in draft["outcomes"].items()} == {
        "Yield (%)": "minimize"
    }
    assert list(draft["parameters"]) == ["entry", "ligand", "Temp (°C)", "cost"]
    assert draft["parameters"]["entry"] == {"choices": ["1", "2", "3", "4"]}


@pytest.mark.parametrize(
    ("text", "outcomes"),
    [
        ("a,b,y\n1,2,3\n4,5,7\n", ["y"]),
        ("yield,a,b\n1,2,3\n4,5,7\n", ["yield"]),
        ("a,u,v\n1,2,3\n4,,\n", ["u", "v"]),
        ("a,y,predicted,lower_95,upper_95\n1,2,,,\n4,,3,2,4\n", ["y"]),
        ("trial,a,y,state,error,started,finished\n0,1,2,complete,,,\n", ["y"]),
        ("a,b,u,v\n" + "".join(f"{i % 2},{i % 3},{i}.5,{i * i}\n" for i in range(8)), ["u", "v"]),
    ],
)
def test_outcomes_are_told_from_parameters(tmp_path, text, outcomes):
    draft = drafted(tmp_path, text)
    assert list(draft["outcomes"]) == outcomes
    assert set(draft["parameters"]) <= {"a", "b"}


def test_shares_that_add_up_become_a_constraint(tmp_path):
    blends = [(a, b, 100 - a - b) for a in range(0, 101, 20) for b in range(0, 101 - a, 20)]
    lines = [f"{0.1 * (a % 3)},{a},{b},{c},{50 + b},{a * c}" for a, b, c in blends]
    draft = drafted(tmp_path, "dose,a,b,c,t,y\n" + "\n".join(lines))
    assert draft["constraints"] == [{"sum": {"a": 1, "b": 1, "c": 1}, "equals": 100}]
    assert draft["parameters"]["a"] == {"low": 0, "high": 100, "step": 20}


def test_an_empty_workbook_gives_a_draft_that_must_be_filled_in(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    book.create_sheet("runs").append(["a", "b", "gloss"])
    book.save(tmp_path / "t.xlsx")
    assert "has no rows" in barbf("init", tmp_path / "t.xlsx", "-o", tmp_path / "s.toml").stderr
    assert "Parameter 'a': Replace each \"?\"" in barbf("suggest", tmp_path / "s.toml").stderr


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", [], "needs a header"),
        ("a,b\nx,y\n", [], "a column of numbers for each outcome"),
        ("a,a,y\n1,2,3\n", [], "two columns named 'a'"),
        ("a,y\n1,2\n2,3\nwarm,4\n", [], "row 4, column 'a': 'warm' is not a number"),
        ("a,b,y\n1,1,2\n2,NaN,3\n", [], "row 3, column 'b': 'NaN' is not a number"),
        ("a,y\n1,2\n", ["--maximize", "z"], "no column 'z'"),
    ],
)
def test_a_table_that_gives_no_draft_is_refused(tmp_path, text, options, message):
    result = barbf("init", write(tmp_path / "t.csv", text), *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


TEXT = st.text("a1\"'\\#=[ \n\t\x7f\u2028é😀", min_size=1)


@given(TEXT, st.lists(TEXT, min_size=1, max_size=3, unique=True))
def test_any_text_stays_text_in_the_draft(name, labels):
    survey = Survey(
        1, [Measured(name, "maximize", True, False)], [Varied(name, [], labels)], {name: ""}
    )
    draft = tomllib.loads(draft_space(survey, name))
    assert list(draft) == ["outcomes", "parameters"]
    assert sorted(draft["parameters"][name]["choices"]) == sorted(labels)
