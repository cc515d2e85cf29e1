"""The command line of a stress test with one problem for each seed."""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor


def hunt(description, check, problems):
    """Print the failures and the counts that `check(seeds)` gives, and return the counts."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--problems", type=int, default=problems)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int, help="default: one for each core")
    args = parser.parse_args()

    seeds, counts = range(args.first_seed, args.first_seed + args.problems), Counter()
    with ProcessPoolExecutor(args.processes) as pool:
        for part, failures in pool.map(check, [seeds[i : i + 8] for i in range(0, len(seeds), 8)]):
            counts.update(part, failures=len(failures))
            for line in failures:
                print(line, flush=True)
    for name, count in sorted(counts.items()):
        print(f"{name:>24} {count:>12,}")
    return counts
