import json
from math import nan

import numpy as np
import pytest

from optarena.solvers.problems.simulator.outputs import read_outputs

MISES = {"pattern": r"mises (\S+)"}


def read(folder, text, needed=("s",), **rules):
    (folder / "out").write_text(text)
    return read_outputs({"outputs": rules}).read(folder, folder / "out", needed)


def elements(name, values):
    return pytest.approx({f"{name}[{n}]": value for n, value in enumerate(values, 1)}, nan_ok=True)


@pytest.mark.parametrize("rules", [{}, {"s": {}}])
@pytest.mark.parametrize(
    ("array", "values"),
    [
        ("[1, 2.5D+01, '3']", [1, 25, 3]),
        ("[1, null, 3, -nan, ****, 'failed', 7]", [1, nan, 3, nan, nan, nan, 7]),
        ("[T, F, true, None]", [1, 0, 1, nan]),
        ("[[1, 2], [3, 4]]", [1, 2, 3, 4]),
        ("[[1, 2], null, [], 'failed', [5, 6]]", [1, 2, *[nan] * 6, 5, 6]),
        ("[1, {'why': 0}, 3]", [1, nan, 3]),
    ],
)
def test_each_element_of_an_array_keeps_its_place(tmp_path, rules, array, values):
    assert read(tmp_path, f'{{"s": {array}}}', **rules)[0] == elements("s", values)


def test_an_array_of_objects_gives_an_array_for_each_key(tmp_path):
    text = json.dumps({"modes": [{"f": 1, "name": "a"}, {"name": "b", "odd": 1}, {"f": 3, "name": "c"}]})
    assert read(tmp_path, text, ["modes.f"])[0] == elements("modes.f", [1, nan, 3])
    assert read(tmp_path, text, s={"key": "modes.f[3]"}) == ({"s": 3}, None)
    assert "modes.f ends at modes.f[3]" in read(tmp_path, text, s={"key": "modes.f[4]"})[1]


@pytest.mark.parametrize("needed", ["s", "s[2]"])
def test_either_name_chooses_the_object_and_no_earlier_element_is_left(tmp_path, needed):
    log = '{"s": [9, 9, 9]}\n{"s": [1, 2]}\n{"state": 0}'
    assert read(tmp_path, log, [needed]) == ({"s[1]": 1, "s[2]": 2}, None)
    assert "garbled" in read(tmp_path, log + '\n{"s": [1, 2', [needed])[1]
    assert "nothing in it matches" in read(tmp_path, log, [needed], s=MISES | {"pick": "all"})[1]


def test_a_power_of_an_array(tmp_path):
    assert read(tmp_path, '{"s": [2, 3]}', ["s²[2]"])[0] == {"s[1]": 2, "s[2]": 3, "s²[1]": 4, "s²[2]": 9}


def test_all_matches_and_one_alone(tmp_path):
    rule = MISES | {"pick": "all"}
    assert read(tmp_path, "mises 4\nmises -5", s=rule) == ({"s[1]": 4, "s[2]": -5}, None)
    assert read(tmp_path, "mises 4", s=rule) == ({"s": 4}, None)
    values, error = read(tmp_path, "mises 4\nmises ***\nmises 6", s=rule)
    assert values == elements("s", [4, nan, 6])
    assert "s[2] cannot be read from the standard output: '***' is not a number, on line 2" in error
    assert read(tmp_path, "mises 4\nmises ***\nmises 6", ["s[3]"], s=rule)[1] is None


def test_a_long_array_fails_only_a_call_that_needs_it(tmp_path):
    text = json.dumps({"short": [0] * 100, "long": [0] * 101, "most": [0] * 1000, "s": [0] * 1001})
    values, error = read(tmp_path, text, ["most"])
    assert (len(values), error) == (1100, None)
    for needed in ("s", "s[1]"):
        assert (
            'than 1,000 values; take one under [outputs], as with s = { pick = "max" }'
            in read(tmp_path, text, [needed])[1]
        )
    for content, rule in ((text, {}), ("mises 1\n" * 1001, MISES | {"pick": "all"})):
        assert read(tmp_path, content, [], s=rule) == ({}, None)
        assert "more than 1,000 values" in read(tmp_path, content, s=rule)[1]


def test_picks_from_an_array_agree_with_numpy(tmp_path):
    values = np.random.default_rng(0).normal(-1, 1, 5000)
    right = {
        "min": values.min(),
        "max": values.max(),
        "max_abs": abs(values).max(),
        "first": values[0],
        "last": values[-1],
    }
    rules = {pick: {"key": "s", "pick": pick, "count": 5000} for pick in right}
    assert read(tmp_path, json.dumps({"s": values.tolist()}), right, **rules) == (right, None)
    assert np.isnan(read(tmp_path, '{"s": [1, null, 3]}', s={"pick": "max"})[0]["s"])
    assert "s is an empty array" in read(tmp_path, '{"s": []}', s={"pick": "max"})[1]


@pytest.mark.parametrize("pick", ["all", "first", "last", "min", "max", "max_abs"])
@pytest.mark.parametrize(
    ("text", "rule", "has"),
    [("mises nan\nmises 2\nmises 3", MISES, "3 matches"), ('{"s": [null, 2, 3]}', {}, "3 values")],
)
def test_another_count_leaves_the_output_unread(tmp_path, pick, text, rule, has):
    assert read(tmp_path, text, s=rule | {"pick": pick, "count": 3})[1] is None
    for count in (2, 4):
        values, error = read(tmp_path, text, s=rule | {"pick": pick, "count": count})
        assert values == {}
        assert f"it has {has}, but count = {count}" in error


def test_only_the_new_keys_change_a_revision():
    def revision(**rule):
        return json.dumps(read_outputs({"outputs": {"s": rule}}).revision())

    assert revision() == revision(pick="all") == '[["s", null, null, "last", null]]'  # as released
    assert revision(pattern="(.)", pick="max", file="a") == '[["s", "a", "(.)", "max", null]]'
    others = [{}, {"pick": "last"}, {"pick": "max"}, {"count": 2}, {"count": 3}, {"pick": "last", "count": 2}]
    assert len({revision(**rule) for rule in others}) == len(others)


def test_few_of_many_values_are_shown(tmp_path):
    (tmp_path / "out").write_text(json.dumps({"s": [*range(1, 20), None, *range(21, 51)]}))
    told = read_outputs({"outputs": {"s": {}, "t": {"key": "s", "pick": "last"}}}).explain(tmp_path, tmp_path / "out")
    assert [line.partition(", from")[0] for line in told[:-1]] == [
        "s has 50 values", *(f"s[{n}] = {n}" for n in range(1, 6)), "... 14 more",
        "s[20] = nan", "... 29 more", "s[50] = 50",
    ]  # fmt: skip
    assert told[-1] == "t = 50, from the JSON in the standard output, the last of 50 values"
