"""What there is to know of one problem. The editor's preview shows the same."""

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.formats import number
from optarena.dashboard.figures.problem_map import problem_map
from optarena.dashboard.pages.problems.feasibility import ratio_metric
from optarena.dashboard.pages.problems.subject import ShownProblem
from optarena.dashboard.pages.problems.table import NO_ROWS
from optarena.dashboard.widgets.designs import slice_controls, slice_words
from optarena.dashboard.widgets.output import file_name, look, show_chart, show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers.analysis.design_check import value_text, variables_of
from optarena.solvers.analysis.slices import centre, slice_of
from optarena.solvers.problems.constraints import formulas_of, statements
from optarena.solvers.problems.formulas.latex import latex, latex_comparison, latex_name
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.suites.copies import changes_of
from optarena.solvers.problems.writing import problem_text
from optarena.store.codes import ProblemKind

_NO_MODEL = (
    "This page never calls a simulator. Once a study has stored more successful evaluations than there are variables, "
    "the map shows Kriging surrogates fitted to them."
)
_UNFOLDED = 12  # rows of formulas


def show_facts(subject: ShownProblem, *, quick: bool = False) -> None:
    problem = subject.problem
    with st.container(horizontal=True):
        st.metric("Variables", problem.dimension, width=110)
        st.metric("Constraints", len(statements(problem)), width=120)
        if problem.best_known is not None:
            kind = "maximum" if problem.maximize else "minimum"
            st.metric(f"Best known {kind}", number(problem.best_known, 8), width=200)
        is_known = problem.kind in (ProblemKind.FORMULAS, ProblemKind.TABLE)
        label = "Feasibility ratio" if is_known else "Feasibility ratio, estimated"
        ratio, basis = ratio_metric(subject, quick=quick)
        with st.container(gap=None, width=420):  # a metric's own description is cut off on a phone
            st.metric(label, ratio, help="The share of the search space that is feasible.")
            st.caption(basis)


def show_definition(subject: ShownProblem) -> None:
    problem = subject.problem
    formulas, picture = st.columns(2, gap="large")
    with formulas:
        show_formulas(problem)
        _show_variables(problem)
        if errata := problem.description.errata:
            with st.container(border=True):
                st.markdown(":orange[:material/report:] **Errata**")
                st.markdown("\n".join(f"- {plain(erratum)}" for erratum in errata))
    with picture:
        show_map(subject)


def _show_variables(problem: Problem) -> None:
    table = variables_of(problem)
    columns = {name: name.capitalize().replace("_", " ") for name in table}
    show_table(table, "bounds", columns=columns, shown=dict.fromkeys(("start", "best_known"), value_text))
    for variable in problem.box.variables:
        if variable.properties:
            # The blank keeps the first heading apart from a property of the same name.
            properties = pd.DataFrame({f"{variable.name} ": variable.choices} | dict(variable.properties))
            show_table(properties, f"properties of {variable.name}")
    if (formulas := formulas_of(problem)) and formulas.cases:
        cases = pd.DataFrame.from_dict(dict(formulas.cases), orient="index").reset_index(names="Load case")
        show_table(cases, "cases", "Each evaluation is one call for each load case.")


def show_formulas(problem: Problem) -> None:
    formulas = formulas_of(problem)
    if formulas is None:
        kind = "a changed copy of a problem" if changes_of(problem) else "computed by COCO"
        st.caption(f"This is {kind}, so it has no formulas to show.")
        return
    rows = [("**maximise**" if problem.maximize else "**minimise**", _maths(latex(formulas.objective)))]
    for statement in statements(problem):
        assert statement.comparison
        band = f" :gray[within {statement.slack:g}]" if statement.comparison.relation == "==" else ""
        name = f":gray[{plain(statement.name)}{', required' if statement.required else ''}]"
        rows.append((name, _maths(latex_comparison(statement.comparison)) + band))
    _rows(rows[:_UNFOLDED], "Objective and constraints")
    if rest := rows[_UNFOLDED:]:
        with st.expander(f"{len(rest)} more constraints"):
            _rows(rest, "More constraints")
    if formulas.lets:
        with st.expander("Intermediate formulas", expanded=len(rows) + len(formulas.lets) <= _UNFOLDED):
            lets = [(_maths(f"{latex_name(name)} = {latex(node)}"),) for name, node in formulas.lets.items()]
            _rows(lets, "Intermediate formulas")
    if formulas.parameters:
        values = (f"{name} = {number(value, 10)}" for name, value in formulas.parameters.items())
        st.markdown(f":gray[Parameters:] {plain(', '.join(values))}")
    if formulas.needed:
        st.markdown(f":gray[Outputs:] {plain(', '.join(formulas.needed))}")
    if problem.requirements:
        st.caption("No solver evaluates a design that breaks a required constraint.")


def show_map(subject: ShownProblem) -> None:
    problem, evaluate, star = subject.problem, subject.evaluate, subject.star
    if evaluate is None:
        st.info(NO_ROWS if problem.kind is ProblemKind.TABLE else _NO_MODEL)
        return
    through = star[1] if star else centre(problem)
    chart = st.container()
    with st.container(horizontal=True):
        grid = slice_controls(problem, through, evaluate)
    found = slice_of(problem, grid, evaluate)
    subtitle = "; ".join(filter(None, [subject.basis, slice_words(problem, grid, through)]))
    reading = "The strongest colour marks the best values of the objective f. The infeasible region is faded."
    if problem.dimension == 1:
        reading = "The curve is bold where it is feasible."
    if found.any_failed:
        reading += " The evaluation fails where it is blank."
    if not found.any_feasible:
        reading += " No point of this grid is feasible."
    with chart:
        figure = problem_map(look(), found, problem.name, subtitle or "objective and feasible region", star)
        show_chart(figure, "map", reading)


def show_file(subject: ShownProblem) -> None:
    problem = subject.problem
    text = problem_text(problem.document)
    st.download_button("Download", text, f"{file_name(problem.name)}.toml", icon=":material/download:")
    st.code(text, "toml", wrap_lines=True)


def _maths(formula: str) -> str:
    """Inline, since only that breaks across lines."""
    return rf"$\displaystyle {formula}$"


def _rows(rows: list[tuple[str, ...]] | list[tuple[str, str]] | list[tuple[str]], description: str) -> None:
    st.table(rows, border="horizontal", hide_index=True, hide_header=True, alt=description)
