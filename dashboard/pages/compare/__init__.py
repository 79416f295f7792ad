"""Compare: which solver is best here, at what cost, and how sure is that?"""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.pages.compare.controls import chosen_comparison
from optarena.dashboard.pages.compare.more_seeds import offer_seeds
from optarena.dashboard.pages.compare.tabs import Views
from optarena.dashboard.report import report_html
from optarena.dashboard.views.catalogue import MAIN_VIEWS
from optarena.dashboard.views.templating import TEMPLATES
from optarena.dashboard.views.verdict import Verdict, verdict
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.chart import load_plotly
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.notes import show_notes
from optarena.dashboard.widgets.output import file_name, look, table_downloads
from optarena.dashboard.widgets.text import plain
from optarena.dashboard.widgets.watching import watch
from optarena.store.db.states import ACTIVE_STATES
from optarena.store.measures.comparison import Comparison

_LIVE_SECONDS = 4


def show() -> None:
    heading = st.container(horizontal=True, vertical_alignment="bottom")
    heading.title("Compare", anchor=False)
    with heading:
        load_plotly()
    workspace = session.workspace()
    with workspace.connect():
        chosen = chosen_comparison(workspace)
    if chosen is None:
        st.page_link(page("studies"), label="Go to the studies", icon=":material/arrow_forward:")
        return
    comparison, stamp = chosen
    studies = comparison.records.studies
    views = Views(comparison, repr((stamp, studies, comparison.settings)))
    with heading:
        running = comparison.records.runs["state"].isin(ACTIVE_STATES).any()
        if running and links.flag("live", "Follow the runs", True, help="Switch it off to keep a chart's zoom."):
            watch(lambda: session.workspace().stamp(studies) != stamp, _LIVE_SECONDS)
        st.download_button(
            "Report",
            lambda: report_html(views.scene),
            f"{file_name('-'.join(studies)[:80])}.html",
            help="All of this as one HTML file, which needs no server and no network.",
            icon=":material/download:",
            on_click="ignore",
            disabled=comparison.outcomes.empty,
        )
    if comparison.outcomes.empty:
        st.info("The runs are starting. Results appear here as they come in." if running else _nothing(comparison))
        return
    answer = _verdict(comparison, views.stamp)
    below_verdict = _show_verdict(comparison, answer)
    # As a fragment, or a click on a tab would begin a run of the page, which withdraws the downloads above.
    st.fragment(views.show)(draw_ahead=not running)
    if len(studies) > 1:
        return
    with workspace.connect():  # last, so that the chart does not wait for the database
        if not running and not comparison.runs["imported"].all():
            with below_verdict:
                offer_seeds(studies[0], answer.more_seeds)
        show_notes("study", studies[0])


def _nothing(comparison: Comparison) -> str:
    states = comparison.runs["state"].value_counts()
    found = ", ".join(f"{count} {state}" for state, count in states.items()) or "none"
    return f"There is nothing to compare. Runs of the chosen solvers on the chosen problems: {found}."


@st.cache_resource(max_entries=4, show_spinner=False)
def _verdict(_comparison: Comparison, key: str) -> Verdict:
    return verdict(_comparison)


def _show_verdict(comparison: Comparison, answer: Verdict) -> DeltaGenerator:
    """Show the verdict and the leaderboard, and give a place for a button below them."""
    for warning in answer.warnings:
        st.warning(plain(warning), icon=":material/warning:")
    colours = look(comparison.all_solvers)
    with st.container(gap="xsmall"):
        st.html(TEMPLATES.get_template("page.html").render(verdict=answer, look=colours, main_views=MAIN_VIEWS))
        with st.container(horizontal=True, horizontal_alignment="right", vertical_alignment="center"):
            place = st.container()
            table_downloads(answer.table)
    return place
