"""What if: what does the optimum, or a solver, do if I change this?"""

import pandas as pd
import streamlit as st

from optarena.dashboard.pages.what_if.answer import show_answer
from optarena.dashboard.pages.what_if.optimum import show_optimum
from optarena.dashboard.pages.what_if.question import ask
from optarena.dashboard.widgets import links, session, study_links
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.notes import show_notes
from optarena.solvers.studies.sweep import build_sweep

_QUESTIONS = {"optimum": "The optimum", "solvers": "The solvers"}


def show() -> None:
    st.container(horizontal=True).title("What if", anchor=False)
    workspace = session.workspace()
    studies = workspace.studies().set_index("study")
    controls = st.container(horizontal=True, vertical_alignment="bottom")
    name = study_links.choose(list(studies.index), controls, width=360)
    if studies.empty:
        st.info("A what-if starts from a study, and there is none yet.")
        st.page_link(page("studies"), label="Go to the studies", icon=":material/arrow_forward:")
    if name is None:
        return
    with controls:
        document, _ = workspace.study_file(name)
        usual = "solvers" if "sweep" in (document or {}) else "optimum"
        about = links.segments("about", "Effect on", _QUESTIONS, usual, show_label=True)
    with showing_errors():  # as where a problem's file is gone
        if about == "optimum":
            show_optimum(name, controls)
        else:
            _show_paired_study(name, document, studies.loc[name])


def _show_paired_study(name: str, document: dict[str, object] | None, status: pd.Series) -> None:
    if document is None:
        st.info("This study was imported without its definitions, so there is nothing to change and run again.")
    elif "sweep" in document:
        show_answer(name, status, build_sweep(document["sweep"]))
        another = st.expander("Ask another question", key=f"another:{name}", on_change="rerun")
        if another.open:
            with another:
                ask(name)
        show_notes("study", name)
    else:
        st.caption("Change one thing. Only what changes is run, on the same seeds, and set against the runs you have.")
        ask(name)
