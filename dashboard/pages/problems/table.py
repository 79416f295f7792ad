"""What a table problem has read from its sheet. The form's preview shows the same."""

import streamlit as st

from optarena.dashboard.figures.formats import number
from optarena.dashboard.pages.problems.subject import ShownProblem
from optarena.dashboard.widgets.output import show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers.analysis.table_rows import MOST_RANKED, best_design, ranked_designs, what_was_read
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.table.measurements import omissions
from optarena.solvers.problems.table.model import table_of

NO_ROWS = "A study keeps no copy of its table. To see the rows here, upload it with From a sheet."


def show_reading(problem: Problem) -> None:
    if table := table_of(problem):
        (st.warning if problem.best_known is None else st.success)(plain(best_design(problem, table)))
        st.caption(plain(what_was_read(table)))
        for sentence in omissions(table.left_out):
            st.warning(plain(sentence), icon=":material/filter_alt:")


def show_ranking(problem: Problem) -> None:
    table = table_of(problem)
    assert table
    part = f"The {MOST_RANKED:,} best designs" if len(table.designs) > MOST_RANKED else "All designs"
    caption = f"{part}, the best first. Each is judged by the mean of its replicates."
    shown = {"Standard deviation": lambda value: number(value, 3)}
    ranking = ranked_designs(problem, table)
    show_table(ranking, "designs", caption, columns={name: name for name in ranking}, shown=shown)


def show_rows(subject: ShownProblem) -> None:
    show_ranking(subject.problem)
