"""Compare barbf-jax with other optimizers on equal budgets and equal initial points.

    python scripts/benchmark.py bbob --optimizers barbf-plus dycors --workers 2
    python scripts/benchmark.py table crossed_barrel.csv toughness
    python scripts/benchmark.py report --plots plots

Stored runs are skipped. Tune on BBOB instances from 11 and seeds from 100, with another --results.
"""

import argparse
import sys
from collections.abc import Sequence
from itertools import chain, product
from pathlib import Path

from yardstick import ours, peers, report, runner, suites
from yardstick.store import Store
from yardstick.suites import Case, TableSource

RESULTS = Path(__file__).resolve().parents[1] / "benchmarks" / "quality"


def _integers(text: str) -> range:
    first, _, last = text.partition("-")
    numbers = range(int(first), int(last or first) + 1)
    if not numbers:
        raise argparse.ArgumentTypeError(f"{text} is an empty range")
    return numbers


def _add_integers(parser: argparse.ArgumentParser, flag: str, default: str) -> None:
    parser.add_argument(
        flag,
        nargs="+",
        type=_integers,
        default=[_integers(part) for part in default.split()],
        metavar="N",
        help=f"numbers or ranges (default: {default})",
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    names = ("bbob", *suites.HIGH_DIMENSIONAL, "table", runner.CALIBRATION, "report")
    sub = {name: commands.add_parser(name) for name in names}
    for name, command in sub.items():
        command.add_argument("--results", type=Path, default=RESULTS, metavar="DIR")
        if name != "report":
            labels = [
                *ours.METHODS,
                *(peers.MODELS if name == runner.CALIBRATION else peers.SEARCHES),
            ]
            command.add_argument("--optimizers", nargs="+", choices=labels, default=[ours.DEFAULT])
            command.add_argument("--workers", type=int, default=1, metavar="N")

    for name, instances in (("bbob", "1-5"), (runner.CALIBRATION, "1")):
        _add_integers(sub[name], "--functions", "1-24")
        _add_integers(sub[name], "--dims", "2 5 10")
        _add_integers(sub[name], "--instances", instances)
    for name in suites.HIGH_DIMENSIONAL:
        _add_integers(sub[name], "--seeds", "0-9")

    sub["table"].add_argument("path", type=Path, help="a CSV file of numeric columns")
    sub["table"].add_argument("objective", help="the column to maximize")
    _add_integers(sub["table"], "--seeds", "0-29")

    calibration = sub[runner.CALIBRATION]
    calibration.add_argument("--table", nargs=2, metavar=("PATH", "OBJECTIVE"))
    _add_integers(calibration, "--seeds", "0-2")

    sub["report"].add_argument("--focus", default=ours.DEFAULT, help="pair this with the others")
    sub["report"].add_argument("--optimizers", nargs="+", help="default: all that are stored")
    sub["report"].add_argument("--suites", nargs="+", help="default: all that are stored")
    sub["report"].add_argument("--plots", type=Path, metavar="DIR", help="write PNG files here")
    return parser


def _bbob_cases(args: argparse.Namespace) -> list[Case]:
    grid = product(chain(*args.instances), chain(*args.dims), chain(*args.functions))
    return [Case("bbob", instance, function, dim) for instance, dim, function in grid]


def _table_cases(table: TableSource, seeds: Sequence[int]) -> list[Case]:
    return [Case(table.suite, seed, table=table) for seed in seeds]


def _cases(args: argparse.Namespace) -> list[Case]:
    if args.command == "bbob":
        return _bbob_cases(args)
    seeds = list(chain(*args.seeds))
    if args.command == "table":
        return _table_cases(TableSource(args.path, args.objective), seeds)
    if args.command != runner.CALIBRATION:
        return [Case(args.command, seed) for seed in seeds]
    cases = _bbob_cases(args) + [Case(*pair) for pair in product(suites.HIGH_DIMENSIONAL, seeds)]
    if args.table:
        cases += _table_cases(TableSource(Path(args.table[0]), args.table[1]), seeds)
    return cases


def _report(args: argparse.Namespace, store: Store) -> None:
    stored = {
        suite: store.results(suite, args.optimizers) for suite in args.suites or store.suites()
    }
    stored = {suite: results for suite, results in stored.items() if results}
    if not stored:
        sys.exit(f"no matching results in {store.folder}")
    print(report.markdown(stored, args.focus))
    if args.plots:
        from yardstick import plots

        plots.save(stored, args.plots)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command; the status is 1 if any run failed."""
    args = _parser().parse_args(argv)
    store = Store(args.results)
    if args.command == "report":
        _report(args, store)
        return 0
    calibrating = args.command == runner.CALIBRATION
    jobs = [
        runner.Job(runner.CALIBRATION if calibrating else case.suite, optimizer, case)
        for optimizer, case in product(args.optimizers, _cases(args))
    ]
    return int(runner.run(jobs, store, args.workers) > 0)


if __name__ == "__main__":
    sys.exit(main())
