import pytest

from optarena.solvers.utils.validation import unknown
from optarena.store.errors import not_found
from optarena.store.text import duration, file_size, listed, plural, rough_duration, unknown_name


def test_counts_lists_sizes_and_durations():
    assert [plural(count, "run") for count in (0, 1, 2400)] == ["0 runs", "1 run", "2,400 runs"]
    assert [listed(names) for names in ("", "a", "aba", "abcdef")] == ["", "a", "a and b", "a, b, c and 3 more"]
    assert [file_size(size) for size in (0, 999, 12_549, 3.7e10)] == ["0 B", "999 B", "12.5 kB", "37 GB"]
    assert [duration(seconds) for seconds in (0, 0.002, 0.9999, 90)] == ["0 s", "2 ms", "1,000 ms", "1.5 min"]
    assert [rough_duration(seconds) for seconds in (43, 80, 7300)] == ["40 seconds", "80 seconds", "2 hours"]


@pytest.mark.parametrize("error", [unknown, not_found])
@pytest.mark.parametrize(
    ("written", "meant"), [("lenght", "length"), ("msas", "mass"), ("Wing 2", "wing-2"), ("g6", "g06"), ("qq", "q")]
)
def test_a_slip_gets_a_suggestion(error, written, meant):
    assert str(error("name", written, ["other", meant])) == f"unknown name '{written}'. Did you mean '{meant}'?"


@pytest.mark.parametrize("error", [unknown, not_found])
@pytest.mark.parametrize(
    ("written", "other"),
    [("max_x", "min_x"), ("stressmax", "stressmin"), ("trial-2", "trial-1"), ("E", "e"), ("x_upper", "x_lower")],
)
def test_the_name_of_another_thing_is_not_suggested(error, written, other):
    assert str(error("name", written, [other])) == f"unknown name '{written}'. Known: {other}."


def test_a_long_list_of_known_names_is_cut():
    assert unknown_name("study", "wing", map(str, range(100, 200))).endswith("137, 138 and 61 more.")
    assert unknown_name("study", "wing", []) == "unknown study 'wing'. There are none."
