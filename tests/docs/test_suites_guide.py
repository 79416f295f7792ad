import re
import tomllib
from pathlib import Path

import pytest

from optarena.solvers.studies.study import build_study, read_study

pytest.importorskip("cocoex")
PAGE = (Path(__file__).parents[2] / "docs" / "suites.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_studies_have_the_problems_and_solvers_that_they_select():
    suites, grid = map(tomllib.loads, blocks("toml"))
    cells = build_study(suites).cells
    assert len(cells) == (24 + 8 + 1) * 4 and cells[-1].problem == "spring (rotated, 5% noise)"
    assert len(build_study(grid | {"problems": ["g24"]}).cells) == 4


def test_the_example_prints_what_it_says(capsys):
    [example] = blocks("python")
    exec(example, {})
    assert capsys.readouterr().out == example.rpartition("# ")[2]


@pytest.mark.parametrize("preset", ["cec2006", "coco-constrained"])
def test_a_slow_preset_is_part_of_the_whole_one_under_the_same_rules(preset):
    def rules(name):
        return {cell.problem: cell.spec.rules for cell in read_study(name).cells}

    assert rules(f"{preset}-slow").items() < rules(preset).items()
