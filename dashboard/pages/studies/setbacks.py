"""What went wrong in a study: runs that paused, failed or were skipped, and evaluations that failed."""

from typing import Any

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.formats import percent
from optarena.dashboard.pages.studies.actions import offer_to_go_on
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.text import plain
from optarena.store.db.states import RunState
from optarena.store.queries.progress import failure_causes
from optarena.store.text import listed, plural

_SHOWN = 5
_ERROR_LINES, _ERROR_LENGTH = 6, 800


def show_setbacks(study: str, setbacks: pd.DataFrame, can_go_on: bool) -> None:
    for place, setback in enumerate(setbacks.head(_SHOWN).itertuples()):
        _show_setback(study, setback, offer=can_go_on and place == 0)
    if others := setbacks["runs"].iloc[_SHOWN:].sum():
        label = f"{plural(others, 'more run')} with other reasons"
        st.page_link(page("compare"), label=label, query_params={"study": study, "view": "runs"})


def _show_setback(study: str, setback: Any, offer: bool) -> None:
    title = f"{plural(setback.runs, 'run')} {setback.state}: {listed(setback.solvers)} on {listed(setback.problems)}"
    if setback.state == RunState.SKIPPED:
        st.info(plain(setback.reason), title=plain(title))
        return
    paused = setback.state == RunState.PAUSED
    with st.container(gap="xsmall"):
        alert, icon = (st.warning, ":material/pause_circle:") if paused else (st.error, ":material/error:")
        alert(plain(setback.reason), title=plain(title), icon=icon)
        if setback.details.strip():
            _show_error(setback.details)
        with st.container(horizontal=True, vertical_alignment="center"):
            if paused and offer:
                offer_to_go_on()
            label = "Open the run" if setback.runs == 1 else "Open one of the runs"
            _link(label, run=setback.run, study=study)


def show_failed_evaluations(name: str, study: pd.Series) -> None:
    failed, total = study["failures"], study["evaluations"]
    label = f"{failed:,} of {plural(total, 'evaluation')} failed ({percent(failed / total, 2)})"
    section = st.expander(label, icon=":material/report:", key=f"failures:{name}", on_change="rerun")
    if not section.open:
        return
    with section:
        st.caption("A failed evaluation gave no usable values. It counts against the budget, and the run goes on.")
        causes = failure_causes(session.workspace(), name)
        for cause in causes.head(_SHOWN).to_dict("records"):
            with st.container(gap="xsmall"):
                st.markdown(f"**{cause['evaluations']:,}** on {plain(cause['problem'])}, such as:")
                _show_error(cause["error"])
                _link("See them in a run", run=cause["run"], study=name, view="evaluations", outcome="failed")
        if others := causes["evaluations"].iloc[_SHOWN:].sum():
            st.caption(f"{others:,} more failed in other ways.")


def _show_error(error: str) -> None:
    """Its end, where a traceback or a log names the cause."""
    end = "\n".join(error.strip().splitlines()[-_ERROR_LINES:])[-_ERROR_LENGTH:]
    st.code(end if end == error.strip() else f"…\n{end}", language=None, wrap_lines=True)


def _link(label: str, **parameters: str) -> None:
    st.page_link(page("run"), label=label, icon=":material/arrow_forward:", query_params=parameters)
