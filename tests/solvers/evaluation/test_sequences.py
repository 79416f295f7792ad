"""A short form of tests/benchmarks/sequences.py."""

import pytest
from support.sequences import Sequence


@pytest.mark.parametrize("seed", range(10))
def test_nothing_is_lost_paid_twice_or_stored_wrong(tmp_path, seed):
    sequence = Sequence(tmp_path, seed)
    try:
        sequence.play()
    finally:
        print(*sequence.story, sep="\n")
