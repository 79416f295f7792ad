"""A short form of tests/benchmarks/sequences.py."""

from collections import Counter

import pytest
from support.sequences import Sequence


@pytest.mark.parametrize("seed", range(10))
def test_nothing_is_lost_paid_twice_or_stored_wrong(tmp_path, seed):
    sequence = Sequence(tmp_path, seed)
    try:
        sequence.play()
    finally:
        print(*sequence.story, sep="\n")


def test_nor_in_a_laboratory_with_partial_results_undoing_and_added_choices(tmp_path):
    only = ("tell", "correct", "fill in", "undo a save", "add a choice", "edit", "undo", "rename", "export", "import")
    done = Counter()
    for seed in range(8):
        (folder := tmp_path / str(seed)).mkdir()
        sequence = Sequence(folder, seed, only)
        try:
            sequence.play()
        finally:
            print(f"Seed {seed}", *sequence.story, sep="\n")
        done += sequence.operations
    assert all(done[operation] for operation in (*only, "partial result"))
