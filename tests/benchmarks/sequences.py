"""Random sequences of operations against a model of what was paid and told.

    python tests/benchmarks/sequences.py [COUNT] [FIRST_SEED]

It plays 1,000 by default, and prints each one that ends in a violation. TMPDIR=/dev/shm spares the waits for the disk.
"""

import logging
import multiprocessing
import os
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
sys.path.insert(0, str(Path(__file__).parents[1]))


def play(seed):
    """The sequence's operations, its number of calls, and the kind of its violation, if any."""
    from support.sequences import Sequence  # not at the top, since each forked worker runs this file again

    logging.disable(logging.WARNING)  # a worker logs each run that an edit has stopped
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        sequence, kind = Sequence(Path(folder).resolve(), seed), None
        try:
            sequence.play()
        except Exception as error:
            kind = getattr(error, "kind", "crash")
            report = traceback.format_exc() if kind == "crash" else error
            print(f"Seed {seed}, {report}", *sequence.story, sep="\n    ", flush=True)
        return sequence.operations, len(sequence.simulator.calls), kind


def main(count=1000, first_seed=0):
    start = time.monotonic()
    # One more than the cores, as a sequence also waits for its calls.
    with ProcessPoolExecutor(os.cpu_count() + 1, multiprocessing.get_context("spawn")) as processes:
        operations, calls, kinds = zip(*processes.map(play, range(first_seed, first_seed + count)), strict=True)
    operations, violations = sum(operations, Counter()), Counter(filter(None, kinds))
    kills = operations.pop("SIGKILL", 0)
    print(f"{count:,} sequences in {time.monotonic() - start:.0f} s")
    print(f"operations: {operations.total():,}, {dict(operations.most_common())}")
    print(f"workers killed before their end: {kills:,}")
    print(f"simulator calls: {sum(calls):,}")
    print(f"violations: {violations.total():,}, {dict(violations)}")
    return bool(violations)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
