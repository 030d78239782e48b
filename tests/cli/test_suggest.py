import codecs
import os
from contextlib import redirect_stdout

import pytest
from commands import SPACE, barbf, rows, write

from barbf_jax.cli.suggest import suggest

pytestmark = pytest.mark.usefixtures("quick_default")

HEADER = "temperature,rate,solvent,yield\n"


def inputs(row):
    return row["temperature"], row["rate"], row["solvent"]


def test_no_results_yet(space, tmp_path):
    first = rows(barbf("suggest", space, "-n", 4))
    assert list(first[0]) == [*HEADER.strip().split(","), "predicted", "lower_95", "upper_95"]
    assert len(set(map(inputs, first))) == 4
    assert {row["yield"] + row["predicted"] for row in first} == {""}
    for text in ("", HEADER):
        assert rows(barbf("suggest", space, write(tmp_path / "r.csv", text), "-n", 4)) == first


def test_appended_suggestions_are_pending_and_the_design_goes_on(space, tmp_path):
    results = write(tmp_path / "r.csv", HEADER)
    batches = []
    for _ in range(2):
        suggested = barbf("suggest", space, results, "-n", 3)
        write(results, results.read_text(encoding="utf-8") + suggested.stdout)
        batches += rows(suggested)
    assert batches == rows(barbf("suggest", space, "-n", 6))


def test_results_guide_the_suggestions_and_are_left_unchanged(space, tmp_path):
    design = rows(barbf("suggest", space, "-n", 16))
    lines = [",".join([*inputs(row), row["temperature"]]) for row in design]
    results = write(tmp_path / "r.csv", HEADER + "\n".join(lines))
    before = results.read_bytes()
    [row] = rows(barbf("suggest", space, results))
    assert float(row["temperature"]) > 112
    assert float(row["lower_95"]) < float(row["predicted"]) < float(row["upper_95"])
    assert float(row["predicted"]) == pytest.approx(float(row["temperature"]), abs=6)
    assert results.read_bytes() == before


def test_only_untried_candidates_are_proposed_as_they_were_typed(space, tmp_path):
    listed = ["100.0,1E-3,DMAc", "105,0.010,xylène", "110.25,0.10,DMAc", "115,0.2,DMAc"]
    candidates = write(tmp_path / "c.csv", "temperature,rate,solvent\n" + "\n".join(listed))
    results = write(tmp_path / "r.csv", HEADER + "115,0.20,DMAc,failed\n91,0.1,DMAc,3\n")
    suggested = barbf("suggest", space, results, "--candidates", candidates, "-n", 5)
    assert sorted(",".join(inputs(row)) for row in rows(suggested)) == listed[:3]
    assert "Only 3" in suggested.stderr
    write(results, suggested.stdout + listed[3])
    assert "exhausted" in barbf("suggest", space, results, "--candidates", candidates).stderr


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        (None, [], "does not exist. If there are no results yet, leave it out"),
        (HEADER + "100,fast,DMAc,1", [], "row 2, column 'rate': 'fast' is not a number"),
        (HEADER + "100,0.1,DMAc,1\n" * 400, [], "at most 400"),
        (HEADER, ["--method", "bayes"], "Unknown method"),
        (HEADER, ["--encoding", "klingon"], "Unknown encoding"),
    ],
    ids=["missing", "cell", "large", "method", "encoding"],
)
def test_bad_input_gets_a_message_and_no_output(space, tmp_path, text, more, message):
    if text is not None:
        write(tmp_path / "r.csv", text)
    result = barbf("suggest", space, tmp_path / "r.csv", *more)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def printed(space, target, *results):
    with open(target, "a", encoding="utf-8") as stream, redirect_stdout(stream):
        suggest(space, list(results), n=2, method="random")


def test_a_file_starts_with_the_mark_that_excel_needs_and_reads_back(space, tmp_path):
    results = tmp_path / "r.csv"
    printed(space, results)
    printed(space, results, results)
    content = results.read_bytes()
    assert content.startswith(codecs.BOM_UTF8)
    assert content.count(codecs.BOM_UTF8) == 1
    assert len(set(content.splitlines()[1:])) == 5  # the header again, and four different rows


def test_a_pipe_or_plain_ascii_gets_no_mark(space, tmp_path):
    reading, writing = os.pipe()
    printed(space, writing)
    with open(reading, "rb") as pipe:
        assert pipe.read().startswith(b"temperature,")
    printed(write(space, SPACE.replace("è", "e")), tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_bytes().startswith(b"temperature,")
