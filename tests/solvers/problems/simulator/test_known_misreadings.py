"""Decks and result files that were once misread without a word, through `optarena check`."""

import shutil
import sys
from pathlib import Path

import pytest
import tomli_w
from support.decks import NEEDS_CALCULIX

from optarena.dashboard.cli import main
from optarena.solvers.problems.catalogue import get_problem
from optarena.solvers.problems.simulator.template_trials import template_warnings

DECKS = Path(__file__).parents[3] / "data" / "decks"


@pytest.fixture
def check(tmp_path, capsys):
    def run(file, *design):
        status = main(
            ["check", str(file), "--workspace", str(tmp_path / "none"), *(["--at", *design] if design else [])]
        )
        return status, "".join(capsys.readouterr())

    return run


@NEEDS_CALCULIX
@pytest.mark.parametrize("a", ["3.333333333333333e-05", "1.2345678901234568e-05"])
def test_calculix_gets_a_long_number_whole(check, a):
    status, printed = check(DECKS / "calculix-width" / "p.toml", f"a={a}")
    assert status == 0
    assert f"Objective, to minimise: {float(a):.6g}\n" in printed


def test_a_wide_value_does_not_shift_the_next(check):
    status, printed = check(DECKS / "field-overflow" / "p.toml", "load=12000.125", "t=250")
    assert status == 0
    assert "Objective, to minimise: 250\n" in printed


def test_the_bounds_show_that_a_value_will_be_wide():
    [warning] = template_warnings(get_problem(str(DECKS / "field-overflow" / "p.toml")))
    assert "{{ load:8.3f }} is " in warning
    assert "to fit its width of 8" in warning


def test_a_mantissa_is_not_taken_for_the_number(check, tmp_path):
    folder = shutil.copytree(DECKS / "pattern-partial-number", tmp_path / "case")
    status, printed = check(file := folder / "p.toml")
    assert status == 1
    assert "'1.5' is only a part of 1.5E+03" in printed
    assert "Warning: line 3 has the label of Cd, but no finite number" in printed
    file.write_text(file.read_text().replace(r"([\d.]+)", r"(\S+)"))
    assert "violated by 1300" in check(file)[1]


@pytest.mark.parametrize(
    ("polar", "status", "told"),
    [("two-rows.txt", 0, "violated by 0.1504"), ("one-row.txt", 1, "it has 1 match, but count = 2")],
)
def test_an_angle_that_xfoil_left_out_fails_the_evaluation(check, tmp_path, polar, status, told):
    """The polars are XFOIL 6.99's, asked for 2° and 8°."""
    copy = f"import shutil; shutil.copy({str(DECKS / 'missing-case' / polar)!r}, 'polar.txt')"
    rule = {"file": "polar.txt", "count": 2}
    document = {
        "command": [sys.executable, "-S", "-c", copy],
        "minimize": "cd_worst",
        "constraints": ["cl_least >= 0.6"],
        "variables": {"flap": [-4, 6]},
        "outputs": {
            "cd_worst": rule | {"pattern": r"^ +\d+\.000 +\S+ +(\S+)", "pick": "max"},
            "cl_least": rule | {"pattern": r"^ +\d+\.000 +(\S+)", "pick": "min"},
        },
    }
    (tmp_path / "p.toml").write_text(tomli_w.dumps(document))
    found, printed = check(tmp_path / "p.toml")
    assert found == status
    assert told in printed
