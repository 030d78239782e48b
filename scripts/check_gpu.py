"""Check an accelerator's results against the CPU's, and time the two side by side.

    pip install ".[cuda]"
    python scripts/check_gpu.py

Its status is 1 if a check fails. It runs on Linux.
"""

import argparse
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from timing.process import probe
from timing.rows import HEADER, Row

ROUNDING = 1e-6
"""The largest error, as a share of the largest number. Float32 in the wrong place exceeds it."""
LARGEST_Z = 4.0
STEPS = (
    (50, 4, 1, 256),
    (50, 4, 8, 8192),
    (200, 20, 1, 256),
    (200, 20, 8, 8192),
    (120, 100, 8, 8192),
)
"""Results, inputs, chains and candidates."""


class Check(NamedTuple):
    subject: str
    figure: str
    passed: bool

    def __str__(self) -> str:
        return f"| {self.subject} | {self.figure} | {'passed' if self.passed else 'FAILED'} |"


def same_numbers(subject: str, ours: list[float], theirs: list[float]) -> Check:
    error = np.max(np.abs(np.subtract(ours, theirs))) / np.max(np.abs(theirs))
    return Check(subject, f"relative error {error:.0e}", bool(error < ROUNDING))


def same_mean(subject: str, ours: list[float], theirs: list[float]) -> Check:
    """Rounding sends paired searches apart, so only their mean difference can be judged."""
    differences = np.subtract(ours, theirs)
    z = differences.mean() / max(differences.std(ddof=1) / len(ours) ** 0.5, ROUNDING)
    return Check(subject, f"z = {z:.1f}", bool(abs(z) < LARGEST_Z))


def _both(target: str, *arguments: object) -> list[Any]:
    """A probe's result on JAX's default device, and on the CPU."""
    return [probe(target, *arguments, on_cpu=on_cpu).result for on_cpu in (False, True)]


def _checks(chains: int, study: list[Any]) -> Iterator[Check]:
    ours, theirs = _both("agreement.exact", 100, 8192)
    yield from (same_numbers(name, ours[name], theirs[name]) for name in sorted(theirs))
    for name, (z, passed) in probe("agreement.samplers", chains).result.items():
        yield Check(f"Geweke's test of {name} sampler", f"largest z = {z:.1f}", passed)
    yield same_mean("the best values of a noisy study", *(best for *_, best in study))


def _row(work: str, ours: list[float], theirs: list[float]) -> Row:
    return Row(work, ours[0], "the CPU", theirs[0], ours[1])


def _speeds(quick: bool) -> Iterator[Row]:
    for rows, dim, chains, candidates in STEPS[:1] if quick else STEPS:
        sizes = {"chains": chains, "candidates": candidates}
        work = f"a step at N = {rows}, d = {dim}, chains = {chains}, candidates = {candidates:,}"
        yield _row(work, *_both("searches.our_steps", rows, dim, 3, False, False, sizes))
    draws, levels = (12, 6) if quick else (1200, 21)
    work = f"SEI on the {levels}⁴ grid, {draws:,} draws, N = 100"
    yield _row(work, *_both("paper.our_sei", draws, levels, None))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cpu", action="store_true", help="go on even with no accelerator")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check the script")
    args = parser.parse_args()
    say = partial(print, flush=True)
    device = probe("clock.device").result
    if device.startswith("cpu") and not args.cpu:
        parser.error(
            'JAX finds no accelerator. Install ".[cuda]" and unset JAX_PLATFORMS, or pass --cpu '
            "to compare the CPU with itself."
        )
    say(f"Device: {device}.\n\n| check | figure | result |\n|---|---|---|")
    replications, passed = 8 if args.quick else 64, True
    study = _both("agreement.study", replications)
    for check in _checks(500 if args.quick else 3000, study):
        say(check)
        passed &= check.passed
    say(f"\n{HEADER}\n{_row(f'{replications} replications of noisy-ackley-4', *study)}")
    for row in _speeds(args.quick):
        say(row)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
