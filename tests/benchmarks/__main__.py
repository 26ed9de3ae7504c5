"""Print the table of times. The exit status is 1 if a target is missed."""

import argparse
import os
import platform
import sys
from importlib.metadata import version

# Before NumPy loads, and inherited by the processes that some rows start.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")


def main():
    from threadpoolctl import threadpool_limits

    from tests.benchmarks import enclosures, lengths, rows, textbook, times
    from tests.benchmarks.timing import HEADER, REPEATS

    known = rows.ROWS | lengths.ROWS | times.ROWS | textbook.ROWS | enclosures.ROWS
    parser = argparse.ArgumentParser(
        prog="python -m tests.benchmarks", description=__doc__, epilog=f"rows: {', '.join(known)}"
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help="heavy/10, or heavy for every N")
    wanted = parser.parse_args().rows
    groups = {name: {name, name.partition("/")[0]} for name in known}
    if unknown := set(wanted).difference(*groups.values()):
        parser.error(f"no row {', '.join(sorted(unknown))}; choose from {', '.join(known)}")

    libraries = ("sympy", "python-flint", "numpy", "line-solver")
    print(
        f"Median of {REPEATS}, one BLAS thread, {platform.system()} on {platform.machine()}, "
        f"Python {platform.python_version()}, {', '.join(f'{x} {version(x)}' for x in libraries)}."
    )
    print(f"\n{HEADER}", flush=True)
    results = []
    with threadpool_limits(1):
        for name, row in known.items():
            if not wanted or groups[name].intersection(wanted):
                for result in row():
                    print(result, flush=True)
                    results.append(result)
    missed = sum(result.missed for result in results)
    required = sum(not result.is_goal for result in results)
    print(f"\n{required - missed} of {required} targets met.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
