"""Compare barbf-jax with other optimizers on equal budgets and equal initial points.

    python scripts/benchmark.py forms --optimizers barbf-plus optuna-tpe --workers 2
    python scripts/benchmark.py tables DATA --batches
    python scripts/benchmark.py noisy --optimizers barbf-7e9dd1a --release CHECKOUT
    python scripts/benchmark.py report --plots plots
    python scripts/benchmark.py fronts --optimizers barbf-plus ax
    python scripts/benchmark.py report --results benchmarks/outcomes.jsonl

Stored runs are skipped. Tune on BBOB instances from 11 and seeds from 100, with another --results.
"""

import argparse
import subprocess
import sys
from collections.abc import Sequence
from itertools import chain, product
from pathlib import Path

from quality import ours, peers, report, runner, suites
from quality.cases import Case
from quality.runner import CALIBRATION
from quality.store import Store
from quality.suites import bbob, mixtures, outcomes, tables

RESULTS = Path(__file__).resolve().parents[1] / "benchmarks" / "quality.jsonl"
OUTCOME_RESULTS = RESULTS.with_name("outcomes.jsonl")
MIXTURE_RESULTS = RESULTS.with_name("mixtures.jsonl")
SCALE_RESULTS = RESULTS.with_name("scale.jsonl")
SEVERAL_OUTCOMES = (*outcomes.SIZES, tables.FRONTS)
SIZES = suites.FORMS | suites.PLATES | suites.LONG | outcomes.SIZES | {mixtures.NAME: mixtures.SIZE}
COMMANDS = {
    "forms": "the next four together",
    "noisy": "BBOB with noise",
    "mixed": "BBOB with reals, integers and choices",
    "face": "BBOB with the optimum on a face of the box",
    "tuning": "scikit-learn models",
    "plates24": "BBOB in four batches of 24",
    "plates96": "BBOB in two batches of 96",
    "tables": "30 rows of each table in a folder",
    "table": "50 rows of one table",
    "bbob": "BBOB as it is",
    "offcentre": "BBOB in 20 and 50 inputs",
    "ackley20": "Ackley's function in 20 inputs",
    "branin30": "Branin's function hidden in 30 inputs",
    "hartmann100": "Hartmann's function hidden in 100 inputs",
    "ackley50": "Ackley's function in 50 inputs, with 5,000 evaluations in batches of 50",
    "ellipsoid50": "a rotated ellipsoid, likewise",
    "hidden100": "`hartmann100` with 96 evaluations, to compare chains and candidates",
    "long": "BBOB in 6 inputs, with 500 evaluations",
    "fronts": "two and three objectives",
    "limits": "one objective under measured limits",
    tables.FRONTS: "30 rows of each table in a folder that has several outcomes",
    mixtures.NAME: "4 to 10 shares that sum to 1",
    CALIBRATION: "score the models on held-out points",
    "report": "print the stored results",
    "drop": "remove some optimizers' stored runs, so that they run again",
}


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


def _release(text: str) -> Path:
    command = ["git", "-C", text, "rev-parse", "HEAD"]
    commit = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    if not commit.startswith(ours.RELEASE_COMMIT):
        raise argparse.ArgumentTypeError(f"{text} is not a checkout of {ours.RELEASE_COMMIT}")
    return Path(text).resolve()


def _add_run_options(parser: argparse.ArgumentParser, peer_labels: Sequence[str]) -> None:
    labels = [*ours.METHODS, *peer_labels]
    parser.add_argument("--optimizers", nargs="+", choices=labels, default=[ours.DEFAULT])
    parser.add_argument("--workers", type=int, default=1, metavar="N")
    parser.add_argument(
        "--release",
        type=_release,
        metavar="DIR",
        help=f"for {ours.RELEASE}: the checkout from `git worktree add DIR {ours.RELEASE_COMMIT}`",
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    sub = {name: commands.add_parser(name, help=text) for name, text in COMMANDS.items()}
    special = dict.fromkeys(SEVERAL_OUTCOMES, (OUTCOME_RESULTS, peers.SEVERAL_OUTCOMES))
    special |= dict.fromkeys((*suites.LARGE, *suites.LONG), (SCALE_RESULTS, (*peers.SEARCHES,)))
    special |= {
        mixtures.NAME: (MIXTURE_RESULTS, peers.MIXTURES),
        CALIBRATION: (RESULTS, (*peers.MODELS,)),
    }
    for name, command in sub.items():
        results, peer_labels = special.get(name, (RESULTS, (*peers.SEARCHES,)))
        command.add_argument("--results", type=Path, default=results, metavar="FILE")
        if name not in ("report", "drop"):
            _add_run_options(command, peer_labels)

    for name in ("forms", *SIZES):
        _add_integers(sub[name], "--functions", f"1-{SIZES.get(name, 24)}")
        _add_integers(sub[name], "--seeds", "1-2")
    for name, instances in (("bbob", "1-5"), (CALIBRATION, "1")):
        _add_integers(sub[name], "--functions", "1-24")
        _add_integers(sub[name], "--dims", "2 5 10")
        _add_integers(sub[name], "--instances", instances)
    _add_integers(sub["offcentre"], "--functions", " ".join(map(str, bbob.OFFCENTRE_FUNCTIONS)))
    _add_integers(sub["offcentre"], "--dims", " ".join(map(str, bbob.OFFCENTRE_DIMS)))
    _add_integers(sub["offcentre"], "--instances", "1")
    for name in (*suites.HIGH_DIMENSIONAL, *suites.LARGE):
        _add_integers(sub[name], "--seeds", "0-9")

    sub["tables"].add_argument("folder", type=Path, help="a folder with an index.json")
    sub["tables"].add_argument(
        "--tables", nargs="+", metavar="NAME[:OUTCOME]", help="default: all with a single outcome"
    )
    sub["tables"].add_argument("--batches", action="store_true", help="measure 5 rows at a time")
    _add_integers(sub["tables"], "--seeds", "0-19")

    sub[tables.FRONTS].add_argument("folder", type=Path, help="a folder with an index.json")
    sub[tables.FRONTS].add_argument("--tables", nargs="+", metavar="NAME", help="default: all")
    _add_integers(sub[tables.FRONTS], "--seeds", "0-9")

    sub["table"].add_argument("path", type=Path, help="a CSV file")
    sub["table"].add_argument("objective", help="the column to maximize")
    _add_integers(sub["table"], "--seeds", "0-29")

    sub[CALIBRATION].add_argument("--table", nargs=2, metavar=("PATH", "OBJECTIVE"))
    _add_integers(sub[CALIBRATION], "--seeds", "0-2")

    sub["report"].add_argument("--focus", default=ours.DEFAULT, help="pair this with the others")
    sub["report"].add_argument("--optimizers", nargs="+", help="default: all that are stored")
    sub["report"].add_argument("--suites", nargs="+", help="default: all that are stored")
    sub["report"].add_argument("--tables", nargs="+", help="default: all that are stored")
    sub["report"].add_argument("--plots", type=Path, metavar="DIR", help="write PNG files here")
    sub["drop"].add_argument("optimizers", nargs="+")
    return parser


def _bbob_cases(suite: str, args: argparse.Namespace) -> list[Case]:
    grid = product(chain(*args.instances), chain(*args.dims), chain(*args.functions))
    return [Case(suite, instance, function, dim) for instance, dim, function in grid]


def _form_cases(forms: Sequence[str], args: argparse.Namespace) -> list[Case]:
    grid = product(chain(*args.seeds), chain(*args.functions), forms)
    return [Case(form, seed, f) for seed, f, form in grid if 1 <= f <= SIZES[form]]


def _table_cases(args: argparse.Namespace) -> list[Case]:
    suite = tables.IN_BATCHES if args.batches else tables.SINGLY
    grid = product(chain(*args.seeds), tables.indexed(args.folder, args.tables))
    return [Case(suite, seed, table=table) for seed, table in grid]


def _calibration_cases(args: argparse.Namespace) -> list[Case]:
    seeds = list(chain(*args.seeds))
    cases = _bbob_cases("bbob", args)
    cases += [Case(*pair) for pair in product(suites.HIGH_DIMENSIONAL, seeds)]
    if args.table:
        cases += [tables.long_case(Path(args.table[0]), args.table[1], seed) for seed in seeds]
    return cases


def _cases(args: argparse.Namespace) -> list[Case]:
    """A command's cases, seed by seed, so that an interrupted command leaves a balanced part."""
    match args.command:
        case "bbob" | "offcentre":
            return _bbob_cases(args.command, args)
        case "forms":
            return _form_cases([*suites.FORMS], args)
        case form if form in SIZES:
            return _form_cases([form], args)
        case "tables":
            return _table_cases(args)
        case tables.FRONTS:
            grid = product(
                chain(*args.seeds), tables.with_several_outcomes(args.folder, args.tables)
            )
            return [Case(tables.FRONTS, seed, table=table) for seed, table in grid]
        case "table":
            return [tables.long_case(args.path, args.objective, s) for s in chain(*args.seeds)]
        case "calibration":
            return _calibration_cases(args)
        case _:
            return [Case(args.command, seed) for seed in chain(*args.seeds)]


def _report(args: argparse.Namespace, store: Store) -> None:
    stored = report.selected(store.read(args.optimizers), args.suites, args.tables)
    if not stored:
        sys.exit(f"no matching results in {store.path}")
    print(report.markdown(stored, args.focus))
    if args.plots:
        from quality import plots

        plots.save(stored, args.plots)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command; the status is 1 if any run failed."""
    parser = _parser()
    args = parser.parse_args(argv)
    if args.results.is_dir():
        parser.error(f"--results takes a JSON Lines file, and {args.results} is a folder")
    store = Store(args.results)
    if args.command == "report":
        _report(args, store)
        return 0
    if args.command == "drop":
        if not store.path.exists():
            parser.error(f"there is no file {store.path}")
        store.drop(args.optimizers)
        return 0
    if ours.RELEASE in args.optimizers and args.release is None:
        parser.error(f"{ours.RELEASE} needs --release")
    try:
        cases = _cases(args)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    jobs = [
        runner.Job(CALIBRATION if args.command == CALIBRATION else case.suite, optimizer, case)
        for case, optimizer in product(cases, args.optimizers)
    ]
    return int(runner.run(jobs, store, args.workers, args.release) > 0)


if __name__ == "__main__":
    sys.exit(main())
