"""One self-contained HTML page about a campaign. It has no scripts, and loads nothing."""

import base64
import io
import os
import warnings
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from barbf_jax.campaign.fit import surrogate_for
from barbf_jax.campaign.result import Result
from barbf_jax.report.accuracy import Accuracy, leave_one_out_accuracy
from barbf_jax.report.penalties import describe_penalties, find_penalties
from barbf_jax.report.plots import PLOTS, checked_result
from barbf_jax.report.style import STYLE, require_matplotlib
from barbf_jax.space.parameters import is_number
from barbf_jax.tables.output import as_cell

MAX_LISTED = 5000

HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; }
h1, p { overflow-wrap: anywhere; }
h1 { margin-bottom: 0; }
h2 { margin: 2.2rem 0 0.3rem; font-size: 1.2rem; }
p { margin: 0.3rem 0 0.8rem; color: #52606d; }
img { width: 100%; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.7rem; border-bottom: 1px solid #e4e7eb; text-align: left;
         vertical-align: top; }
td { white-space: pre-wrap; max-width: 26rem; overflow-wrap: break-word; }
.number { text-align: right; white-space: nowrap; }
.best { background: #fef3c7; font-weight: 600; }
.warning { background: #fdecea; color: #8a1f11; padding: 0.5rem 0.8rem; }
.failed { color: #c0392b; }
.pending { color: #616e7c; font-style: italic; }
</style>
"""


class TableRow(NamedTuple):
    style: str
    cells: Sequence[object]


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the page of `barbf report` for a result."""
    checked_result(result)
    require_matplotlib()
    path = Path(path)
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"Cannot write {path}: name a file in a folder that exists.")
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"{path} exists and is not a page, so it was kept. Name an .html file.")
    path.write_bytes(_html(result).encode(errors="backslashreplace"))


def _html(result: Result) -> str:
    record = result._record
    title = escape(f"{'Maximizing' if record.sign > 0 else 'Minimizing'} {record.objective}")
    parts = [HEAD, f"<title>{title}</title>", f"<h1>{title}</h1>", _paragraph(result.message)]
    if result.x is None:
        parts.append(_paragraph("No trial has a value yet."))
    else:
        values = record.measured()[1]
        method = surrogate_for(record.method) if len(set(values)) > 1 else None
        modelled = method is not None and record.space.free and len(values) <= method.max_rows
        accuracy = None
        if modelled:
            accuracy = leave_one_out_accuracy(values, result.fit.leave_one_out(), record.sign)
            parts.append(_warning(accuracy))
        parts += ["<h2>The best point</h2>", _best(result, bool(modelled))]
        caption = "Every trial, and the best so far." + _penalty_note(result)
        parts.append(_figure(result, "progress", "Progress", caption))
        if accuracy is not None:
            parts += _model(result, accuracy)
        else:
            reason = "too many results for it" if method else "too few different results for it"
            parts.append(_paragraph(f"The model is not shown: there are {reason}."))
    return "\n".join([*parts, "<h2>Trials</h2>", _trials(result), "</html>\n"])


def _best(result: Result, modelled: bool) -> str:
    record = result._record
    header = ["", "best measured"]
    columns = [[record.objective, *record.space.labels]]
    columns.append([result.fun, *record.space.values(result._best)])
    note = ""
    if modelled:
        codes, mean = result._predicted
        header.append("best predicted")
        columns.append([f"{mean:.6g}", *record.space.values(codes)])
        note = _paragraph(
            "The best predicted is the trial that the model rates highest. Prefer it if the "
            "measurements are noisy."
        )
    rows = [[as_cell(cell) for cell in row] for row in zip(*columns, strict=True)]
    return note + _table(header, [TableRow("" if i else "best", row) for i, row in enumerate(rows)])


def _warning(accuracy: Accuracy) -> str:
    if accuracy.warning is None:
        return ""
    return (
        f'<p class="warning"><strong>Warning.</strong> {accuracy.warning}: its typical error is '
        f"{accuracy.model_error:.3g}, against {accuracy.mean_error:.3g}. Do not rely on the best "
        "predicted point, the slices or the inputs' importance yet. More results may help.</p>"
    )


def _penalty_note(result: Result) -> str:
    values = result._record.measured()[1]
    if not len(far := values[find_penalties(values, result._record.sign)]):
        return ""
    which = "One result is" if len(far) == 1 else f"{len(far)} results are"
    return (
        f" {which} far worse than the rest, as a penalty is ({describe_penalties(far)}). Such "
        "results are marked at the edge of the plots, and left out of the model's error figures."
    )


def _model(result: Result, accuracy: Accuracy) -> list[str]:
    other = "other " * (accuracy.results < len(result._record.measured()[1]))
    return [
        _figure(
            result,
            "slices",
            "Around the best point",
            "The model's mean and 95% band as one parameter moves and the others stay at the "
            "best point, which is the dot.",
        ),
        _figure(
            result,
            "importance",
            "Which inputs matter",
            "The share of the model's variation over the whole space that involves each "
            "parameter. The shares add up to more than 1 where parameters interact.",
        ),
        _figure(
            result,
            "validation",
            "How far to trust the model",
            "Each result as predicted from all the others. A good model's points lie near the "
            f"dashed line. The model's typical (root-mean-square) error is "
            f"{accuracy.model_error:.3g}, and that of guessing the mean is "
            f"{accuracy.mean_error:.3g}. The 95% intervals cover {accuracy.covered} of the "
            f"{accuracy.results} {other}results.",
        ),
    ]


def _trials(result: Result) -> str:
    record = result._record
    rows = []
    for trial in record.trials[-MAX_LISTED:]:
        kind = "best" if trial.value == result.fun else trial.state
        value = trial.value if trial.state == "complete" else trial.state
        cells = [trial.number, *record.space.values(trial.codes), value]
        rows.append(TableRow(kind, [*cells, trial.error] if any(result.errors) else cells))
    header = ["trial", *record.space.labels, record.objective, *["reason"] * any(result.errors)]
    cut = _paragraph(f"The last {MAX_LISTED:,}. barbf export prints them all.")
    return cut * (len(record.trials) > MAX_LISTED) + _table(header, rows)


def _table(header: Sequence[str], rows: Sequence[TableRow]) -> str:
    numeric = [any(is_number(row.cells[j]) for row in rows) for j in range(len(header))]

    def line(tag: str, kind: str, cells: Iterable[object]) -> str:
        texts = (f"{c:.6g}" if isinstance(c, float) else as_cell(c) for c in cells)
        inner = "".join(
            f'<{tag} class="{"number" if right else "text"}">{escape(text)}</{tag}>'
            for text, right in zip(texts, numeric, strict=True)
        )
        return f'<tr class="{escape(kind)}">{inner}</tr>'

    lines = [line("th", "", header), *(line("td", kind, row) for kind, row in rows)]
    return '<div class="scroll"><table>\n' + "\n".join(lines) + "\n</table></div>"


def _figure(result: Result, kind: str, title: str, caption: str) -> str:
    from matplotlib.figure import Figure

    picture = io.BytesIO()
    # The browser sets the text, so it has every script that Matplotlib's own font lacks.
    style = STYLE | {"svg.fonttype": "none", "svg.hashsalt": kind}
    with require_matplotlib().rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(layout="constrained")
        PLOTS[kind](figure, result)
        figure.savefig(picture, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
    return f'<h2>{title}</h2>\n{_paragraph(caption)}\n<img alt="{title}" src="{source}">'


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"
