"""A field never shifts a line of columns, and no number is longer than CalculiX reads."""

import json
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.decks import NEEDS_CALCULIX

from optarena.solvers import InputError
from optarena.solvers.evaluation.cache import Cache, point_key
from optarena.solvers.problems.catalogue import get_problem
from optarena.solvers.problems.files import build_problem
from optarena.solvers.problems.formulas.reading import read_formulas
from optarena.solvers.problems.simulator.model import simulated
from optarena.solvers.problems.simulator.templates import read_templates
from optarena.store.db.call_files import write_call
from optarena.store.db.calls import Call

RELEASED = Path(__file__).parents[3] / "data" / "decks" / "released"
FORMULAS = read_formulas(
    {
        "minimize": "y",
        "variables": {"a": [-1e300, 1e300]},
        "parameters": {"n": 12345},
    },
    any_output=True,
)


def filler(folder, text, source="deck.tmpl", **keys):
    (folder / source).write_text(text)
    templates = read_templates({"templates": [source]} | keys, folder, FORMULAS)
    return lambda a: templates.filled(FORMULAS, np.array([a]))[templates.targets[0]].decode()


@pytest.mark.parametrize(
    ("field", "a", "text"),
    [
        ("a:8.3f", 12000.125, "12000.12"),
        ("a:8.3f", -1234.5678, "-1234.57"),
        ("a:8.3f", 9999.9996, "10000.00"),
        ("a:8.3f", 99999.9999, "100000.0"),
        ("a:8.3f", 1234567.2, "1234567."),  # without the point, Fortran would read 1234.567
        ("a:+8.3f", 1234.5678, "+1234.57"),
        ("a:8.6f", -0.001234, "-.001234"),
        ("a:10.4e", -1.2345e-5, "-1.2345e-5"),
        ("a:12.6E", -1.234567e100, "-1.2346E+100"),
        ("a:8g", -1234.5678, "-1234.57"),
        ("a:8", 33.06878306878307, "33.06878"),
        ("a:10", 1.23456789e-9, "1.23457e-9"),
        ("n:7.3f", 0, "12345.0"),
    ],
)
def test_a_number_gives_up_decimals_to_fit_its_columns(tmp_path, field, a, text):
    assert filler(tmp_path, f"{{{{ {field} }}}}  7")(a) == f"{text}  7"


@pytest.mark.parametrize(
    ("field", "a"),
    [("a:8.3f", 12345678), ("a:8.3f", -999999.9), ("a:4.1f", 123.4), ("a:8.2e", -1.234e-12), ("a:4.0f", 12345),
     ("a:4d", -1000), ("n:4", 0), ("n:04d", 0)],
)  # fmt: skip
def test_what_cannot_fit_fails_and_names_the_field(tmp_path, field, a):
    with pytest.raises(InputError, match=rf"deck.tmpl: line 2: {{{{ {field} }}}} is \S+, which does not fit its width"):
        filler(tmp_path, f"title\n{{{{ {field} }}}}")(a)


@pytest.mark.parametrize(
    "line",
    [
        "@@",
        "@ @",
        "@",
        "LOAD    @",
        "@   ! load, in N",
        "LOAD: @   250.0",
        "1, @   2.0",
        "@, @@",
        "@|",
        "A=@ @",
        "@   ; N",
    ],
)
def test_lines_that_may_be_columns(tmp_path, line):
    assert filler(tmp_path, line.replace("@", "{{ a:8.3f }}"))(12000.125) == line.replace("@", "12000.12")


@pytest.mark.parametrize(
    "line",
    ["@, {{ n }}", "1,@", "@ , @\n", "a = @", "a=@ b=@ /", "load: @ N", "load @;", '{"a": [@]}', "<a>@</a>", "f(@)",
     "out_@.dat", "** @ N and @ N", "title\n  # @ N", "$ @", "ALFA @", "OPER\n  ALFA @\n"],
)  # fmt: skip
def test_a_width_is_only_a_least_width_between_separators_and_in_comments(tmp_path, line):
    expected = line.replace("@", "12000.125").replace("{{ n }}", "12345")
    assert filler(tmp_path, line.replace("@", "{{ a:8.3f }}"))(12000.125) == expected


@pytest.mark.parametrize("style", ["1.4f", "6.3e"])
def test_a_width_that_no_number_fits_is_no_column_between_blanks(tmp_path, style):
    assert filler(tmp_path, f"1 {{{{ a:{style} }}}} 2")(-12.3456789) == f"1 {-12.3456789:{style}} 2"


@pytest.mark.parametrize(
    ("source", "a", "is_found"),
    [("deck", 6.732655185893089e-4, True), ("deck", 3.333333333333333e-05, False),
     ("deck.inp", 6.732655185893089e-4, True), ("deck.inp", 3.333333333333333e-05, False)],
)  # fmt: skip
def test_a_result_for_a_long_number_still_answers_unless_calculix_misread_it(tmp_path, workspace, source, a, is_found):
    (tmp_path / f"{source}.tmpl").write_text("1, {{ a }}")
    document = {"command": ["ccx"], "templates": [f"{source}.tmpl"], "minimize": "y", "variables": {"a": [0, 1]}}
    cache = Cache(build_problem(document, folder=tmp_path), workspace)
    key = point_key(cache.simulator, {"a": a}, {source: f"1, {a}".encode()})
    write_call(cache.files.result(cache.simulator.revision, key), Call(outputs={"y": 1.0}, point=key))
    request = cache.model.request(np.array([a]))
    assert len(request.decks[source]) <= 23 < len(f"1, {a}") and bool(cache.result(request)) == is_found


@pytest.mark.parametrize(
    ("line", "a", "text"),
    [
        ("PSHELL  1       {{ a:8.3e }}", 0.0015, "PSHELL  1       1.500e-3"),
        ("P {{ a:10.4e }}", -1.2345e-5, "P -1.2345e-5"),
    ],
)
def test_an_exponent_never_lies_beyond_what_may_be_a_column(tmp_path, line, a, text):
    assert filler(tmp_path, line)(a) == text


def test_any_field_in_columns_is_as_python_formats_it_or_fits_closely_or_fails(tmp_path):
    random, outcomes = np.random.default_rng(1), []
    for _ in range(150):
        width, kind = int(random.integers(5, 17)), random.choice([*"feEg", ""])
        style = f"{random.choice(['', '<', '+', '0', '*>'])}{width}.{random.integers(1, 9)}{kind}"
        fill = filler(tmp_path, f"{{{{ a:{style} }}}}|")
        for a in random.normal(size=20) * 10.0 ** random.integers(-12, 12, 20):
            asked = format(a, style)
            try:
                text = fill(a).removesuffix("|")
            except InputError:
                outcomes.append("failed")
                assert len(asked) > width
                continue
            outcomes.append("same" if text == asked else "fitted")
            assert len(text) == width
            if text != asked:
                assert len(asked) > width
                assert "." in text
                assert abs(float(text) - a) <= max(1e-4 * abs(a), abs(float(asked) - a))
    assert min(map(outcomes.count, ("same", "fitted", "failed"))) > 200


@pytest.mark.parametrize(
    ("field", "a", "text"),
    [
        ("a", 0.000123456789012345, "0.000123456789012345"),
        ("a", 3.333333333333333e-05, "3.333333333333333e-5"),
        ("a", -0.000123456789012345, "-1.23456789012345e-4"),
        ("a", -0.012345678901234567, "-0.01234567890123457"),
        ("a", 1.2345678901234567e16, "12345678901234568.0"),
        ("a", -1.2345678901234567e-100, "-1.234567890123e-100"),
        ("n^6", 0, "3.53953788908662e+24"),
        ("a:.16e", 1 / 3, "3.3333333333333331e-01"),
    ],
)
def test_a_bare_number_has_20_characters_at_most(tmp_path, field, a, text):
    assert filler(tmp_path, f"{{{{ {field} }}}}")(a) == text


def test_any_bare_number_is_unchanged_or_close_and_is_json(tmp_path):
    random, fill = np.random.default_rng(2), filler(tmp_path, "{{ a }}")
    any_bits = [a for a in struct.unpack("500d", random.bytes(4000)) if abs(a) <= 1e300]
    for a in [*any_bits, *(random.normal(size=1000) * 10.0 ** random.integers(-9, 9, 1000)).tolist()]:
        assert len(text := fill(a)) <= 20
        assert text == repr(a) or len(repr(a)) > 20
        assert json.loads(text) == pytest.approx(a, rel=5e-15 if 1e-9 < abs(a) < 1e9 else 5e-13, abs=0)


def test_a_format_is_shortened_only_for_calculix_and_only_where_the_cut_would_harm(tmp_path):
    line = "1, {{ a:.16e }}, {{ a:.25f }}"
    for source, start, command, is_calculix in [
        ("a.inp", "*NODE\n", "run.sh", True),
        ("a.inp", "", "/opt/ccx_2.20", True),
        ("a.inp", "", "orca", False),
        ("a.k", "*NODE\n", "dyna", False),
    ]:
        first = "3.333333333333333e-1" if is_calculix else f"{1 / 3:.16e}"
        assert filler(tmp_path, start + line, source, command=[command])(1 / 3) == f"{start}1, {first}, {1 / 3:.25f}"


@NEEDS_CALCULIX
def test_calculix_reads_each_number_as_it_was_meant(tmp_path):
    random = np.random.default_rng(3)
    values = (random.normal(size=60) * 10.0 ** random.integers(-30, 30, 60)).tolist()
    values += [3.333333333333333e-05, 3.33333333333333e-05, -0.00012345678901234567]
    styles = {"{{ a }}": 1, "{{ a:.16e }}": 1, "{{ a:20.14e }}": 1, "{{ a:24 }}": 1, "-{{ abs(a) }}": None}
    lines, meant = [], []
    for field, sign in styles.items():
        lines += map(filler(tmp_path, field, "a.inp", command=["ccx"]), values)
        meant += values if sign else [-abs(value) for value in values]
    lines.append(filler(tmp_path, "{{ a }}e3", "a.inp", command=["ccx"])(0.30000000000000004))
    meant.append(300)
    nodes = range(1, len(lines) + 1)
    deck = ["*NODE, NSET=ALL", *(f"{n}, {n}, 0, 0" for n in [*nodes, len(lines) + 1])]
    deck += ["*ELEMENT, TYPE=SPRINGA, ELSET=E", *(f"{n}, {n}, {n + 1}" for n in nodes), "*SPRING, ELSET=E", "", "1.0"]
    deck += ["*STEP", "*STATIC", "*BOUNDARY", "ALL, 2, 3", *(f"{n}, 1, 1, {lines[n - 1]}" for n in nodes)]
    (tmp_path / "a.inp").write_text("\n".join([*deck, "*NODE PRINT, NSET=ALL", "U", "*END STEP", ""]))
    subprocess.run(["ccx", "-i", "a"], cwd=tmp_path, check=True, capture_output=True)
    assert np.loadtxt(tmp_path / "a.dat", skiprows=2)[:-1, 1] == pytest.approx(meant, rel=1e-6, abs=0)


def test_results_of_the_release_are_found_for_right_decks_and_not_for_wrong_ones():
    model, found = simulated(get_problem(str(RELEASED / "p.toml"))), []
    for name, filed in json.loads((RELEASED / "filed.json").read_text()).items():
        request = model.request(np.array([float(word.partition("=")[2]) for word in filed["design"].split()]))
        assert model.program.revision == filed["revision"]
        if point_key(model.program, request.inputs, request.decks) == filed["point"]:
            found.append(name)
    assert found == ["short", "20 characters", "wide between commas"]
