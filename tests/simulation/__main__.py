"""Play many histories, or tell the story of one."""

import argparse
import gc
import sys
import time
from multiprocessing import Pool

from plugins.plugin_utils._core.removal import blockers

from .history import play, story


def take_out(check):
    blockers.KINDS.pop(check, None)


def main():
    parser = argparse.ArgumentParser(prog="simulate", description=__doc__)
    parser.add_argument("--histories", type=int, default=100_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seed", type=int, help="tell the story of this one")
    parser.add_argument("--without", choices=blockers.KINDS, help="take this blocker out")
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    take_out(options.without)
    gc.set_threshold(100_000)  # a history makes many objects, and few cycles
    if options.seed is not None:
        failure = play(options.seed)
        print(failure or story(options.seed))
        return bool(failure)
    seeds, start, broken = range(options.first, options.first + options.histories), time.monotonic(), 0
    with Pool(options.processes, take_out, [options.without]) as pool:
        for number, failure in enumerate(pool.imap(play, seeds, chunksize=50), 1):
            if failure:
                broken += 1
                print(failure.splitlines()[-1][:300], flush=True)
            if number % 10_000 == 0:
                print(f"{number} histories so far", flush=True)
    print(f"{len(seeds)} histories in {time.monotonic() - start:.0f} s; {broken} broke a promise.")
    return bool(broken)


if __name__ == "__main__":
    sys.exit(main())
