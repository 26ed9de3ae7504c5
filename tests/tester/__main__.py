"""Run random cases, and print their counts. The exit status is 1 if one is wrong or crashes.

A case depends on its seed alone, so `1 --first SEED` repeats it.
"""

import argparse
import multiprocessing
import os
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack

# Before NumPy loads, and inherited by the other processes.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")


def table(cases, outcomes):
    kinds = defaultdict(list)
    for case in cases:
        kinds[case.kind].append(case)
    rows = [
        ["relation", "cases", "values", *outcomes, "seconds"],
        ["---", *["---:"] * (len(outcomes) + 3)],
    ]
    for kind, some in [*sorted(kinds.items()), ("all", cases)]:
        counts = Counter(x.outcome for x in some)
        values, seconds = sum(x.values for x in some), round(sum(x.seconds for x in some))
        rows.append([kind, len(some), values, *(counts[x] for x in outcomes), seconds])
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.tester", description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=5000, help="cases (5000)")
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="the first seed (0)")
    parser.add_argument("--processes", type=int, default=1, help="how many run at once (1)")
    options = parser.parse_args()
    if min(options.count, options.processes) < 1:
        parser.error("the count and the processes must be at least 1")

    from tqdm import tqdm

    from tests.tester.cases import FAULTS, OUTCOMES, run

    seeds, cases = range(options.first, options.first + options.count), []
    with ExitStack() as stack:
        each = map
        if options.processes > 1:
            pool = ProcessPoolExecutor(options.processes, multiprocessing.get_context("spawn"))
            each = stack.enter_context(pool).map
        for case in tqdm(
            each(run, seeds), total=len(seeds), unit="case", leave=False, disable=None
        ):
            cases.append(case)
            if case.outcome != "agreed":
                tqdm.write(f"seed {case.seed}, {case.kind}: {case.outcome}. {case.detail}")
    print(f"\nSeeds {seeds[0]} to {seeds[-1]}:\n\n{table(cases, OUTCOMES)}")
    return int(any(case.outcome in FAULTS for case in cases))


if __name__ == "__main__":
    sys.exit(main())
