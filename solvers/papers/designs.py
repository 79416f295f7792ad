"""Published designs, evaluated by the catalogue's formulas."""

from enum import StrEnum
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from optarena.solvers.analysis.design_check import box_faults, check_design
from optarena.solvers.analysis.what_if.evidence import judge
from optarena.solvers.papers.published import Design, Paper
from optarena.solvers.problems.catalogue import get_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.values import TOLERANCE, relative_error


class Standing(StrEnum):
    FEASIBLE = "feasible"
    ROUNDED = "feasible but for rounding"
    INFEASIBLE = "infeasible"


def design_table(paper: Paper) -> pd.DataFrame:
    """A row for each design. `error` is that of the published value, so a negative one claims to beat the optimum."""
    return pd.DataFrame([_row(design) for design in paper.designs])


def _row(design: Design) -> dict[str, Any]:
    problem = get_problem(design.problem)
    x, corners = _completed(design, problem)
    assessment = check_design(problem, x)
    minimised, g = judge(problem, corners, {})
    f = problem.sign * minimised
    # Rounding explains a violation if the constraint is met somewhere among the designs that print the same.
    explained = (g.min(axis=0) <= TOLERANCE).all() and not box_faults(problem, x)
    standing = Standing.FEASIBLE if assessment.feasible else Standing.ROUNDED if explained else Standing.INFEASIBLE
    fits = f.min() - design.f.rounding <= design.f.value <= f.max() + design.f.rounding
    violated = assessment.constraints[assessment.constraints["status"] == "violated"]
    broken = [
        f"its {row['constraint'].replace('_', ' ')} limit by {_percent(-row['relative margin'])}%"
        for _, row in violated.sort_values("relative margin").iterrows()
    ]
    faults = ([f"breaks {' and '.join(broken)}"] if broken else []) + box_faults(problem, x)
    if not fits:
        faults.append(f"its variables give {assessment.f:.7g}")
    return {
        "source": design.source,
        "problem": design.problem,
        "method": design.method,
        "published": design.f.text,
        "ours": assessment.f,
        "error": relative_error(design.f.value, problem.best_known or 0.0, problem.sign),
        "standing": str(standing),
        "finding": "; ".join(faults),
        "x": ", ".join(part.text if part else f"{value:.7g}" for part, value in zip(design.x, x, strict=True)),
    }


def _percent(share: float) -> str:
    return np.format_float_positional(100 * share, precision=2, fractional=False, trim="-")


def _completed(design: Design, problem: Problem) -> tuple[Array, Array]:
    """The design (d,), and the corners (2^d, d) of what its printed digits may stand for.

    A variable that the table leaves out is solved from the printed value, which is linear in it in these problems.
    """
    printed = [part or design.f for part in design.x]
    signs = np.array([[0] * len(printed), *product((-1, 1), repeat=len(printed))])
    points = np.array([part.value for part in printed]) + signs * [part.rounding for part in printed]
    if None in design.x:
        column = design.x.index(None)
        wanted, ends = points[:, column].copy(), (problem.box.lower[column], problem.box.upper[column])
        low, high = (judge(problem, np.where(np.arange(len(printed)) == column, end, points), {})[0] for end in ends)
        points[:, column] = ends[0] + (problem.sign * wanted - low) / (high - low) * (ends[1] - ends[0])
        step = problem.box.on_steps(points[0])[column]
        if points[:, column].min() <= step <= points[:, column].max():
            points[0, column] = step
    return points[0], points[1:]
