"""The design checker."""

import streamlit as st

from optarena.dashboard.figures.formats import number
from optarena.dashboard.pages.problems.subject import ShownProblem
from optarena.dashboard.pages.problems.table import NO_ROWS
from optarena.dashboard.widgets import links
from optarena.dashboard.widgets.designs import against_best_known, listed, sentence, show_assessment
from optarena.dashboard.widgets.text import plain
from optarena.solvers.analysis.design_check import Assessment, assess, box_faults, check_design
from optarena.solvers.analysis.design_text import design_as_text, parse_design
from optarena.solvers.analysis.slices import centre
from optarena.solvers.problems.table.measurements import Measurements
from optarena.solvers.problems.table.model import table_of
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError
from optarena.solvers.utils.values import TOLERANCE
from optarena.store.codes import ProblemKind

_KEY, _LINKED = "design", "design:linked"
_LONGEST_IN_LINK = 2000
_HOW_TO_CALL = "`optarena check FILE --at NAME=VALUE` calls the simulator at one point."


def show_checker(subject: ShownProblem) -> None:
    problem = subject.problem
    name, start = subject.star or (
        "Middle of the search space" if problem.box.start is None else "Starting design",
        centre(problem),
    )
    entry, rule = st.columns([4, 1])
    with entry:
        text = _design_input(design_as_text(problem.box, start), name)
    with rule:
        tolerance = links.number("tolerance", "Feasibility tolerance", TOLERANCE, 0.0, format="%g", step=TOLERANCE)
    if not text.strip():
        return
    try:
        x = parse_design(text, problem.box)
    except InputError as error:
        entry.error(plain(error))
        return
    if problem.kind is ProblemKind.FORMULAS:
        found = check_design(problem, x, tolerance)
        _verdict(subject, found, "Feasible." if found.feasible else "Not feasible.")
        show_assessment(found)
    elif table := table_of(problem):
        _look_up(subject, table, x, tolerance)
    elif problem.kind is ProblemKind.TABLE:
        st.info(NO_ROWS)
    else:
        _predict(subject, x, tolerance)


def _design_input(example: str, example_name: str) -> str:
    """The text is in the URL too, so that a link shows the same verdict."""
    state, linked = st.session_state, st.query_params.get("design")
    if _KEY not in state or state.get(_LINKED) != (linked, example):
        state[_KEY] = example if linked is None else linked
    text = st.text_area(
        "Design",
        key=_KEY,
        height=80,
        placeholder=example,
        help="Values in the variables' order, or by name. Paste them from a paper, a spreadsheet or a script.",
    )
    if text == example or len(text) > _LONGEST_IN_LINK:
        st.query_params.pop("design", None)
    elif text != linked:
        st.query_params["design"] = text
    state[_LINKED] = (st.query_params.get("design"), example)
    if text == example:
        st.caption(f"{example_name}. Type or paste another over it.")
    return text


def _look_up(subject: ShownProblem, table: Measurements, x: Array, tolerance: float) -> None:
    problem, design = subject.problem, int(table.designs.nearest(x[None])[0])
    [row] = problem.stream(table.designs.x[[design]])
    named = row.source.outputs if row.source else None
    found = assess(problem, table.designs.x[design], float(row.f[0]), row.g[0], tolerance, row.errors.get(0), named)
    verdict = "feasible" if found.feasible else "not feasible"
    _verdict(subject, found, f"The nearest design, in {table.place_of(design)} of the sheet, is {verdict}.")
    show_assessment(found)


def _predict(subject: ShownProblem, x: Array, tolerance: float) -> None:
    problem = subject.problem
    advice = _HOW_TO_CALL if problem.kind is ProblemKind.SIMULATOR else ""
    if faults := box_faults(problem, x):
        st.error(f"**Not feasible.** {sentence(listed(faults, '; '))}")
    elif broken := problem.box.broken_requirement(x):
        st.error(f"**Not feasible.** It breaks the requirement {plain(broken)}, so it would not be simulated.")
    elif subject.model is None:
        st.info(f"It lies within the bounds. Too few evaluations are stored to predict more. {advice}")
    elif stored := subject.model.stored(x):
        found = assess(problem, x, *stored, tolerance)
        _verdict(subject, found, "Feasible." if found.feasible else "Not feasible.")
        st.caption("This design has been evaluated, and these are its stored values.")
        show_assessment(found)
    else:
        f, g = subject.model(x[None])
        found = assess(problem, x, float(f[0]), g[0], tolerance)
        if subject.model.is_in_doubt(x, tolerance):
            st.warning("**The stored evaluations cannot tell whether it is feasible.** The values below are rough.")
        else:
            _verdict(subject, found, f"Predicted {'to be' if found.feasible else 'not to be'} feasible.")
        st.caption(f"Not simulated: what depends on the simulator is {subject.basis}. {advice}")
        show_assessment(found)


def _verdict(subject: ShownProblem, found: Assessment, headline: str) -> None:
    problem = subject.problem
    parts = [f"**{headline}**"]
    if found.faults:
        parts.append(sentence(listed(found.faults, "; ")))
    if found.has_objective:
        comparison = against_best_known(found.f, problem.best_known, problem.sign, problem, tolerated=found.tolerated)
        parts.append(sentence(f"The objective is {number(found.f, 8)}", comparison))
    if active := found.named("active"):
        parts.append(sentence(f"Active: {listed(active)}"))
    (st.success if found.feasible else st.error)(" ".join(parts))
