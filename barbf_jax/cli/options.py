"""Arguments that several subcommands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

SpacePath = Annotated[Path, Argument(metavar="SPACE", help="The space and its goals, in TOML.")]
StoragePath = Annotated[Path, Argument(metavar="STORAGE", help="A campaign's storage file.")]
MethodName = Annotated[
    str, Option("--method", help="barbf-plus, barbf, m-barbf, g-msrbf, ego or random.")
]
Seed = Annotated[int, Option("--seed", min=0, help="The same seed gives the same result.")]
Initial = Annotated[
    int | None, Option("--n-initial", min=0, help="Trials before the method takes over.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Encoding = Annotated[
    str | None, Option("--encoding", help="A CSV file's code page, if it is not recognized.")
]
Decimal = Annotated[
    str | None, Option("--decimal", help="The decimal mark, . or , if the table is ambiguous.")
]
SheetName = Annotated[
    str | None, Option("--sheet", help="The sheet to read, if several of a workbook's fit.")
]
Objectives = Annotated[
    list[str] | None, Option(metavar="COLUMN", help="An objective. May be repeated.")
]
Ignored = Annotated[
    list[str] | None, Option(metavar="COLUMN", help="Not an input. May be repeated.")
]
Labels = Annotated[
    list[str] | None, Option(metavar="COLUMN", help="Labels, though most look like numbers.")
]


def directions(maximize: list[str] | None, minimize: list[str] | None) -> dict[str, str]:
    """The direction of each column that --maximize or --minimize names."""
    up, down = maximize or [], minimize or []
    if both := [name for name in up if name in down]:
        raise ValueError(f"Name {both[0]!r} with either --maximize or --minimize, not both.")
    return dict.fromkeys(up, "maximize") | dict.fromkeys(down, "minimize")
