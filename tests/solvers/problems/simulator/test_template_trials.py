"""What `optarena check` learns by filling the templates at the bounds."""

from pathlib import Path

import pytest
import tomli_w

from optarena.solvers import InputError
from optarena.solvers.problems.catalogue import get_problem
from optarena.solvers.problems.simulator.model import simulated
from optarena.solvers.problems.simulator.template_trials import template_warnings

BRACKET = Path(__file__).parents[4] / "docs" / "examples" / "bracket" / "problems" / "bracket.toml"
VARIABLES = {"a": [1, 90], "b": [0, 80], "metal": {"choices": ["iron", "aluminium", "zinc", "Bléi", "tin"]}}


def problem(folder, text, **keys):
    (folder / "d.tmpl").write_text(text, encoding="utf-8")
    document = {"command": ["true"], "templates": ["d.tmpl"], "minimize": "max(y)", "variables": VARIABLES} | keys
    (folder / "p.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    return get_problem(str(folder / "p.toml"))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            "{{ 200*a:8.3f }}",
            "at a = 90: {{ 200*a:8.3f }} is 18000.000, and is written as 18000.00 to fit its width of 8",
        ),
        ("{{ round(a*b/5):3d }}", "which does not fit its width of 3"),  # only in a corner
        ("{{ 2*a:4.1f }}", "is 179.8, which does not fit"),  # the bound itself would
        ("{{ 1/b }}", "at b = 0: {{ 1/b }} is not finite"),
        ("{{ a:d }}", "not a whole number"),
        ("{{ metal:<8 }}", "at metal = aluminium: {{ metal:<8 }} is aluminium, which does not fit"),
        ("{{ metal:<9 }}", "for a program that counts bytes"),
        ("{{ a:4.2f }}, 1", "which is wider than 4. It stays so"),
        ("{{ round(a) }} {{ b:8.3f }}", "has 1 to 2 characters, which shifts the columns after it"),
    ],
)
def test_a_field_that_is_right_in_the_middle(tmp_path, text, warning):
    [found] = template_warnings(problem(tmp_path, f"{{{{ a }}}}\n{text}\n{text}"))
    assert found.startswith("d.tmpl, line 2, ")
    assert warning in found


def test_right_templates_give_no_warning(tmp_path):
    assert template_warnings(get_problem(str(BRACKET))) == []
    assert template_warnings(problem(tmp_path, "{{ a*1e-7 }}, {{ metal }}\n{{ a:8.3f }}{{ -b:8.3f }} {{ b }}")) == []


def test_designs_that_break_a_requirement_are_left_out(tmp_path):
    assert template_warnings(problem(tmp_path, "{{ sqrt(a - b) }}"))
    assert not template_warnings(problem(tmp_path, "{{ sqrt(a - b) }}", require=["a >= b"]))


def test_every_load_case_is_tried(tmp_path):
    cases = {"calm": {"gust": 1, "label": "a"}, "storm": {"gust": 900, "label": "abcde"}}
    text = "{{ force:5.0f }}\n{{ label:4 }}\n{{ a:8.3f }}"
    first, second = template_warnings(problem(tmp_path, text, cases=cases, let={"force": "a * gust * 10"}))
    assert "in the case storm: {{ force:5.0f }}" in first
    assert "line 2, in the case storm: {{ label:4 }} is abcde" in second


def test_many_variables_and_many_faults(tmp_path):
    variables = {f"x{n}": [0, 1] for n in range(100)}
    text = "\n".join(f"{{{{ 1/x{n} }}}}" for n in range(100))
    warnings = template_warnings(problem(tmp_path, text, variables=variables))
    assert len(warnings) == 11
    assert warnings[-1] == "Further fields have such warnings."


def test_a_name_is_never_cut_to_fit(tmp_path):
    with pytest.raises(InputError, match="is aluminium, which does not fit its width of 8"):
        simulated(made := problem(tmp_path, "{{ metal:<8 }}7")).request(made.box.lower + 1)
