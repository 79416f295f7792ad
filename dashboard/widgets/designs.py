"""One design in its problem's own terms, and the controls of a slice through it."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.formats import number, percent
from optarena.dashboard.widgets import links
from optarena.dashboard.widgets.output import show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers.analysis.by_case import outputs_by_case
from optarena.solvers.analysis.design_check import ACTIVE_SHARE, Assessment, value_text
from optarena.solvers.analysis.slices import CELLS, ZOOMS, Grid, close_up, default_axes, grid_through
from optarena.solvers.problems.feasibility import Evaluator
from optarena.solvers.problems.problem import Problem
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.values import relative_error

SLICE_PARAMETERS = ("across", "up", "zoom")
_MOST_NAMED = 6
_FIT = "feasible"
_OUTPUTS = {"output": "Output", "value": "Value"}


def against_best_known(
    f: float, best_known: float | None, sign: float, problem: Problem | None, *, tolerated: bool
) -> str:
    """A clause such as "1.2% worse than the best known 4.5", or nothing. `tolerated`: feasible only by tolerance."""
    if best_known is None:
        return ""
    is_absolute = (problem and problem.description.absolute_error) or not best_known
    error = sign * (f - best_known) if is_absolute else relative_error(f, best_known, sign)
    if abs(error) < 1e-9:
        return "which is the best known value"
    size = number(abs(error), 3) if is_absolute else percent(abs(error))
    if error > 0:
        return f"{size} worse than the best known {number(best_known)}"
    return f"{size} better than the best known {number(best_known)}" + (" (it uses the tolerance)" if tolerated else "")


def listed(words: Sequence[str], separator: str = ", ") -> str:
    more = f" and {len(words) - _MOST_NAMED} more" if len(words) > _MOST_NAMED else ""
    return separator.join(words[:_MOST_NAMED]) + more


def show_variables(table: pd.DataFrame, name: str) -> None:
    columns = {column: column.capitalize() for column in table}
    show_table(table, name, columns=columns, shown={"value": value_text})


def show_outputs(outputs: Mapping[str, float], cases: Collection[str] = ()) -> None:
    table = outputs_by_case(outputs, cases)
    if cases:  # no case can have this column's name, as it has a space
        show_table(table.reset_index(names="Output name"), "outputs", columns={})
    else:
        show_table(table.reset_index(names="output").rename(columns=str.lower), "outputs", columns=_OUTPUTS)


def show_assessment(found: Assessment, outputs: Mapping[str, float] | None = None) -> None:
    left, right = st.columns([2, 3], gap="medium")
    if len(found.variables):
        with left:
            show_variables(found.variables, "design")
    if outputs:
        with left if len(found.constraints) else right:
            show_outputs(outputs, found.cases)
    if len(found.constraints):
        with right if len(found.variables) or outputs else st.container():
            show_table(
                found.constraints,
                "margins",
                "A negative margin is a violation, unless it is within the tolerance. "
                f"Active means within {percent(ACTIVE_SHARE)} of the limit.",
                columns={name: name.capitalize() for name in found.constraints} | {"relation": " "},
                shown={"relative margin": "{:z.2%}".format, "margin": lambda value: number(value, 4)},
            )


def slice_controls(
    problem: Problem, through: Array, evaluate: Evaluator | None, cells: int = CELLS, *, whole_first: bool = False
) -> Grid:
    """Where `evaluate` finds a small feasible region, the zoom offers a close-up of it."""
    names, axes = list(problem.variables), list(range(min(2, problem.dimension)))
    if problem.dimension > 2:
        usual = [names[axis] for axis in default_axes(problem.box)]
        across = links.choice("across", "x axis", names, usual[0], width=130)
        usual.remove(across)
        up = links.choice("up", "y axis", [name for name in names if name != across], usual[0], width=130)
        axes = [names.index(across), names.index(up)]
    fitted = close_up(problem, through, axes, evaluate) if evaluate else None
    zooms = ([_FIT] if fitted else []) + [str(zoom) for zoom in ZOOMS]
    words = {zoom: "feasible region" if zoom == _FIT else f"{zoom}×" for zoom in zooms}
    zoom = links.choice("zoom", "Zoom", zooms, "1" if whole_first else None, format_func=words.get, width=160)
    return fitted if fitted and zoom == _FIT else grid_through(problem, through, axes, int(zoom), cells)


def slice_words(problem: Problem, grid: Grid, through: Array) -> str:
    """Where the variables that a slice does not show are held, and whether it shows only a part of the ranges."""
    values = enumerate(problem.box.inputs(through).items())
    held = [f"{name} = {value_text(value, 4)}" for axis, (name, value) in values if axis not in grid.axes]
    words = [f"slice at {', '.join(held[:3])}{', …' if len(held) > 3 else ''}"] if held else []
    return "; ".join([*words, "zoomed in"] if grid.zoomed else words)


def sentence(*clauses: str) -> str:
    return plain(", ".join(filter(None, clauses)) + ".")
