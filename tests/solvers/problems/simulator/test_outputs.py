import json
import math
import pickle
import sys
import tempfile
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from optarena.solvers import InputError, minimize
from optarena.solvers.problems.simulator import result_files
from optarena.solvers.problems.simulator.output_rules import PICKS
from optarena.solvers.problems.simulator.outputs import OutputReader, read_outputs
from optarena.solvers.problems.simulator.printed import read_number

LOG = """\
 step 1, résidu 3.0D-01
 mises  1.25D+02 MPa
 mises  -3.5-101,
 mises  -4.0E+02
 mises  80.
 converged = T
"""


def read(folder, content, **rules):
    (folder / "out").write_bytes(content if isinstance(content, bytes) else content.encode())
    return pickle.loads(pickle.dumps(read_outputs({"outputs": rules}))).read(folder, folder / "out", list(rules))


def printed_json(text, needed=()):
    with tempfile.TemporaryDirectory() as folder:
        (stdout := Path(folder, "out")).write_text(text, encoding="utf-8")
        return OutputReader().read(stdout.parent, stdout, needed)


def read_json(text, needed=()):
    values, error = printed_json(text, needed)
    assert error is None
    return values


@pytest.mark.parametrize(
    ("printed", "mass"),
    [
        ('{"mass": 1.25D+02}', 125),
        ('{"mass": [2.5]}', 2.5),
        ('{"mass": 2.5}\nLicence released.', 2.5),
        ('solving {x}\nresult: {\n  "mass": "2.5",\n  "note": "a } b",\n  "unused": -nan,\n}\n{"state": "done"}', 2.5),
        ('{"mass": 9, "step": 1}\n{"mass": +.5, "path": "C:\\work\\x", "modes": [1, 2], "bad": ******}', 0.5),
        ("{'mass': np.float64(2.5), 'ok': True, 'none': None}", 2.5),
        ('\x1b[32m{"mass": [[2.5]], "inner": {"mass": 7}}\x1b[0m', 2.5),
        ('warning: {"unclosed\n{mass: 2.5}', 2.5),
    ],
)
def test_json_as_programs_print_it(printed, mass):
    assert read_json(printed, ["mass"])["mass"] == mass


def test_a_quoted_letter_is_no_flag():
    assert read_json('{"unit": "f", "grade": "T", "t": 2, f: 3, "ok": T, "stuck": [f]}') == {
        "t": 2, "f": 3, "ok": 1, "stuck": 0,
    }  # fmt: skip


def test_a_name_with_a_lone_surrogate_is_stored_as_its_escape(tmp_path, workspace):
    (tmp_path / "model.py").write_text(r"""print(r'{"mass": 1, "a\ud800": {"b": 2}}')""")
    problem = f"minimize = 'mass'\ncommand = ['{sys.executable}', 'model.py']\n[variables]\nt = [0, 1]"
    (tmp_path / "p.toml").write_text(problem)
    minimize(tmp_path / "p.toml", "random", budget=1, workspace=workspace, name="odd")
    assert workspace.table("odd", "evaluations")["outputs"].tolist() == [{"mass": 1, r"a\ud800.b": 2}]


def test_objects_add_up_unless_one_replaces_the_other():
    assert read_json('{"mass": 1}\n{"beam": {"sag": 2}}', ["mass", "beam.sag"]) == {"mass": 1, "beam.sag": 2}
    assert read_json('{"mass": 1, "sag": 2}\n{"mass": 3}', ["mass", "sag"]) == {"mass": 3}
    assert read_json('{"mass": 1}\n{"mass": "diverged"}', ["mass"]) == {}
    assert math.isnan(read_json('{"mass": 1}\n{"mass": null}', ["mass"])["mass"])


@pytest.mark.parametrize(
    "last", ['{"mass": 2.', '{"mass": 2,5}', '{"mass": 2.5 kg}', '{"mass', '{"a":' * 5000 + "mass"]
)
def test_an_earlier_iteration_does_not_pass_for_a_garbled_result(last):
    assert "garbled" in printed_json('{"mass": 9}\n' + last, ["mass"])[1]


@given(st.dictionaries(st.text(), st.floats(allow_nan=False) | st.booleans()), st.sampled_from([None, 2]))
def test_proper_json_reads_as_the_standard_library_reads_it(table, indent):
    assert read_json(f"log\n{json.dumps(table, indent=indent)}\nbye") == table


@pytest.mark.parametrize("text", ["1,5", "12-3", "1.5MPa", "*****", "", "no", "1_0"])
def test_what_is_no_number(text):
    assert read_number(text) is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_each_pick_however_the_file_was_saved(tmp_path, encoding, line_end):
    rules = {pick: {"file": "out", "pattern": r"^ mises\s+(\S+)", "pick": pick} for pick in PICKS[:5]}
    rules |= {"flag": r"converged = (\S+)$", "residual": r"^ step \d, résidu (\S+)"}
    found = read(tmp_path, LOG.replace("\n", line_end).encode(encoding), **rules)
    assert found == (
        {"last": 80, "first": 125, "min": -400, "max": 125, "max_abs": 400, "flag": 1, "residual": 0.3},
        None,
    )


def test_a_json_file_and_a_repeated_group(tmp_path):
    (tmp_path / "r.json").write_text('{"beam": {"tip sag": 3}, "mass": 2}')
    rules = {"sag": {"file": "r.json", "key": "beam.tip sag"}, "mass": {"file": "r.json"}}
    rules["peak"] = {"pattern": r"stress\n(?:\d (\S+)\n)+", "pick": "max"}
    assert read(tmp_path, "force\n1 99\nstress\n1 5\n2 7\n3 6\n", **rules) == ({"sag": 3, "mass": 2, "peak": 7}, None)


@pytest.mark.parametrize(
    ("content", "rule", "message"),
    [
        (LOG, {"file": "gone.dat", "pattern": "(.)"}, "gone.dat: there is no such file; the call's folder has out"),
        ("", {"pattern": "(.)"}, "it is empty"),
        (LOG, {"pattern": r"tresca (\S+)"}, "nothing in it matches"),
        (LOG + " mises ******", {"pattern": r"mises\s+(\S+)"}, "'******' is not a number, on line 7: mises ******"),
        ("mises ****\n" + LOG, {"pattern": r"mises\s+(\S+)", "pick": "max"}, "is not a number, on line 1"),
        (bytes(range(256)), {}, "it holds no JSON object"),
        ("a" * 5000 + "!", {"pattern": "^((a|aa|a{3})+)+\\1$"}, "takes too long"),
    ],
    ids=range(7),
)
def test_a_missing_or_garbled_result_names_the_output(tmp_path, monkeypatch, content, rule, message):
    monkeypatch.setattr(result_files, "PATTERN_SECONDS", 0.1)
    values, error = read(tmp_path, content, stress=rule)
    assert values == {}
    assert error.startswith("The output stress cannot be read")
    assert message in error


def test_a_large_file_is_read_in_windows_and_no_match_is_cut_or_counted_twice(tmp_path, monkeypatch):
    monkeypatch.setattr(result_files, "_WINDOW", 5003)
    monkeypatch.setattr(result_files, "MAX_MATCH", 200)
    (tmp_path / "out").write_text("".join(f"node\n{'-' * 400}\nnode\n {number}\n" for number in range(1, 5001)))
    reader = read_outputs({"outputs": {"n": {"pattern": r"^node\s+(\d+)", "pick": "max"}}})
    tracemalloc.start()
    told = reader.explain(tmp_path, tmp_path / "out")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert told == ["n = 5000, from line 20000 of the standard output, the max of 5,000 matches", "    5000"]
    assert peak < (tmp_path / "out").stat().st_size / 5


def test_the_nearest_lines_are_shown(tmp_path):
    (tmp_path / "out").write_text("Von Mises = 125\n" + "iteration 1\n" * 50)
    told = read_outputs({"outputs": {"stress": r"mises\s+(\S+)"}}).explain(tmp_path, tmp_path / "out")
    assert told[1:3] == ["  The nearest lines:", "    1: Von Mises = 125"]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"pattern": r"mises \S+"}, "pattern: has no group"),
        ({"pattern": r"mises (\S+"}, "pattern: is not a regular expression.*position"),
        ({"pattern": "\bmises (.*)"}, "single quotes"),
        ({"pattern": "(.)", "pick": "maximum"}, "pick: unknown value 'maximum'"),
        ({"file": "../shared.dat"}, "file: must lie in the call's own folder"),
        ({"pattern": "(.)", "key": "a"}, "key: goes with JSON"),
        ({"count": 0}, "count: must be at least 1"),
        ({"count": 2.5}, "count: must be a whole number"),
        ({"count": True}, "count: must be a finite number"),
        ({"pattern": "(.)", "pick": "all", "count": 1001}, "count: an output may have 1,000 values at most"),
    ],
)
def test_a_wrong_rule_is_refused(rule, message):
    with pytest.raises(InputError, match=f"outputs: stress: .*{message}"):
        read_outputs({"outputs": {"stress": rule}})
