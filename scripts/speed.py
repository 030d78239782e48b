"""Time barbf-jax beside its peers and beside NumPy, and print the ratios as a Markdown table.

    python scripts/speed.py               # everything: about 45 minutes of an idle machine
    python scripts/speed.py sweep sei     # some of it

`steps`, `typed`, `outcomes`, `search` and `scale` need the `peers` dependency group. JAX uses its
default device, which the first line names. It runs on Linux.
"""

import argparse
import os

from timing.process import probe
from timing.rows import HEADER, QUICK, Sizes
from timing.tables import TABLES


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; default: all")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check the script")
    parser.add_argument("--rounds", type=int, metavar="N", help="take medians over this many")
    parser.add_argument(
        "--cpu", action="store_true", help="time steps in CPU seconds, on a busy machine"
    )
    args = parser.parse_args()
    sizes = (QUICK if args.quick else Sizes())._replace(cpu=args.cpu)
    if args.rounds is not None:
        if args.rounds < 1:
            parser.error("--rounds must be at least 1")
        sizes = sizes._replace(repeats=args.rounds)
    if unknown := [name for name in args.tables if name not in TABLES]:
        parser.error(f"there is no table {unknown[0]!r}: choose from {', '.join(TABLES)}")
    print(f"Device: {probe('clock.device').result}, with {len(os.sched_getaffinity(0))} cores.\n")
    print(HEADER, flush=True)
    for name in args.tables or TABLES:
        for row in TABLES[name](sizes):
            print(row, flush=True)


if __name__ == "__main__":
    main()
