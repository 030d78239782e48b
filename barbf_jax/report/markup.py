"""The pieces of the HTML page. All text is escaped here."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, NamedTuple

from barbf_jax.report.style import STYLE, require_matplotlib
from barbf_jax.space.parameters import is_number
from barbf_jax.tables.output import as_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LONGEST_WORD = 24
MOST_MARKS = 2000
"""More points than this are drawn as pixels, to keep the page small."""

HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; }
h1, h2, p { overflow-wrap: anywhere; }
h1 { margin-bottom: 0; }
h2 { margin: 2.2rem 0 0.3rem; font-size: 1.2rem; }
h3 { margin: 1.6rem 0 0.3rem; font-size: 1rem; }
section { border-top: 2px solid #e4e7eb; margin-top: 2.5rem; }
a { color: #1f63a8; }
p { margin: 0.3rem 0 0.8rem; color: #52606d; }
img { width: 100%; }
.scroll { overflow-x: auto; width: calc(50% + 50vw - 1.5rem); }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.5rem; border-bottom: 1px solid #e4e7eb; text-align: left;
         vertical-align: top; }
td { white-space: pre-wrap; max-width: 26rem; }
.long { word-break: break-all; min-width: 7rem; }
.number { text-align: right; white-space: nowrap; }
.best { background: #fef3c7; font-weight: 600; }
.front { background: #e6f0fa; }
.infeasible { color: #616e7c; }
.beyond { color: #c0392b; }
.warning { background: #fdecea; color: #8a1f11; padding: 0.5rem 0.8rem; }
.statement { color: inherit; font-weight: 600; }
.scroll + p { margin-top: 0.6rem; }
.failed { color: #c0392b; }
.pending { color: #616e7c; font-style: italic; }
</style>
"""


class TableRow(NamedTuple):
    style: str
    cells: Sequence[object]


class Beyond(float):
    """A value that breaks its limit."""


class Link(NamedTuple):
    text: str
    anchor: str


def heading(text: str, level: int = 2) -> str:
    return f"<h{level}>{escape(text)}</h{level}>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def statement(text: str) -> str:
    return f'<p class="statement">{escape(text)}</p>'


def warning(text: str) -> str:
    return f'<p class="warning"><strong>Warning.</strong> {escape(text, quote=False)}</p>'


def table(header: Sequence[str], rows: Sequence[TableRow]) -> str:
    numeric = [any(is_number(row.cells[j]) for row in rows) for j in range(len(header))]
    kinds = [
        "number" if right else "long" if any(_is_long(row.cells[j]) for row in rows) else "text"
        for j, right in enumerate(numeric)
    ]

    def line(tag: str, kind: str, cells: Iterable[object]) -> str:
        inner = "".join(
            f'<{tag} class="{column}">{_content(cell)}</{tag}>'
            for cell, column in zip(cells, kinds, strict=True)
        )
        return f'<tr class="{escape(kind)}">{inner}</tr>'

    lines = [line("th", "", header), *(line("td", kind, row) for kind, row in rows)]
    return '<div class="scroll"><table>\n' + "\n".join(lines) + "\n</table></div>"


def _is_long(cell: object) -> bool:
    """Whether a cell has a word, such as a SMILES, that would push later columns out of sight."""
    return isinstance(cell, str) and any(len(word) > LONGEST_WORD for word in cell.split())


def _content(cell: object) -> str:
    if isinstance(cell, Link):
        return f'<a href="#{escape(cell.anchor)}">{escape(cell.text)}</a>'
    text = escape(f"{cell:.6g}" if isinstance(cell, float) else as_cell(cell))
    return f'<span class="beyond">{text}</span>' if isinstance(cell, Beyond) else text


def picture(
    draw: Callable[["Figure"], None], title: str, caption: str, level: int = 2, finding: str = ""
) -> str:
    """A plot under its heading, what it shows in a sentence, and its caption."""
    from matplotlib.figure import Figure

    svg = io.BytesIO()
    # The browser sets the text, so it has every script that Matplotlib's own font lacks.
    style = STYLE | {"svg.fonttype": "none", "svg.hashsalt": title}
    with require_matplotlib().rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(layout="constrained")
        draw(figure)
        for line in (line for axes in figure.axes for line in axes.lines):
            line.set_rasterized(len(line.get_xydata()) > MOST_MARKS)  # type: ignore[arg-type]
        figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    image = f'<img alt="{escape(title)}" src="{source}">'
    found = [statement(finding)] if finding else []
    return "\n".join([heading(title, level), *found, paragraph(caption), image])
