"""Papers: do the published claims hold?"""

import streamlit as st

from optarena.dashboard.figures.formats import number
from optarena.dashboard.figures.papers import designs_figure
from optarena.dashboard.figures.r_profile import r_panels
from optarena.dashboard.pages.papers.experiment import show_experiment
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.output import look, show_chart, show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers.papers.claims import CLAIM_RULE, Finding, Status
from optarena.solvers.papers.designs import Standing
from optarena.solvers.papers.published import PAPERS, Paper, read_paper
from optarena.solvers.papers.published_r import published_r_terms
from optarena.solvers.papers.review import Review, review
from optarena.solvers.papers.rule import RULE

_BADGES = {Status.HOLDS: "green", Status.FAILS: "red", Status.UNDECIDED: "orange"}
_DESIGN_COLUMNS = {
    "source": st.column_config.TextColumn("From", width=60),
    "problem": "Problem",
    "method": "Method",
    "published": st.column_config.TextColumn("Published", alignment="right"),
    "ours": "Evaluated",
    "error": None,
    "standing": st.column_config.TextColumn("Standing", width=160),
    "finding": st.column_config.TextColumn("Finding", width=290),
    "x": "Design",
}


def show() -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.title("Papers", anchor=False)
        chosen = links.segments("paper", "Paper", {paper: read_paper(paper).name for paper in PAPERS})
    paper = read_paper(chosen)
    found = review(paper, session.workspace())
    about, claims = st.columns([2, 3], gap="large")
    with about:
        st.header(plain(paper.method), anchor=False)
        st.markdown(plain(paper.idea))
        st.caption(f"*{plain(paper.title)}*. {plain(paper.authors)}.")
    with claims:
        st.header("Do its claims hold?", anchor=False)
        for finding in found.findings:
            _show_finding(finding)
    show_experiment(paper, found)
    if paper.r_figure:
        _show_published_r(paper)
    if paper.designs:
        _show_designs(paper, found)
    with st.expander("How the verdicts are computed"):
        st.markdown(f"{RULE}\n{CLAIM_RULE}")


def _show_finding(finding: Finding) -> None:
    with st.container(horizontal=True, wrap=False):
        with st.container(width=125):
            st.badge(finding.label, color=_BADGES.get(finding.status, "gray"))  # type: ignore[arg-type]
        style = ":red[**{}**]" if finding.status is Status.FAILS and not finding.partial else ":gray[{}]"
        st.markdown(f"{plain(finding.claim)}  \n{style.format(plain(finding.evidence))}", width="stretch")


def _show_published_r(paper: Paper) -> None:
    terms = published_r_terms(paper)
    st.header(f"{paper.r_figure}, from the published figures", anchor=False)
    figure = r_panels(look(terms["solver"].unique()), terms, None, None, f"{paper.name}: values and counts as printed")
    how_to_read = (
        "R weighs a method's evaluations (β) against its final value (1 - β), each over the best; 1 is best. "
        "No run of ours is in it. It sets single runs of SCGO against the whole budgets of its rivals."
    )
    show_chart(figure, f"{paper.id}-published-r", how_to_read)


def _show_designs(paper: Paper, found: Review) -> None:
    table = found.designs
    infeasible = int((table["standing"] == Standing.INFEASIBLE).sum())
    st.header("The published designs, evaluated", anchor=False)
    verb = "is" if infeasible == 1 else "are"
    st.markdown(
        f"**{infeasible or 'None'} of {len(table)} {verb} infeasible** by more than the rounding of the printed digits "
        f"explains. {plain(paper.designs_note)}"
    )
    if infeasible:
        how_to_read = "Left of zero, a published value is below the best that any feasible design is known to reach."
        show_chart(designs_figure(look(), table, paper.name), f"{paper.id}-designs", how_to_read)
    row = show_table(
        table,
        f"{paper.id}-designs",
        "Click a design to see each of its constraints.",
        columns=_DESIGN_COLUMNS,
        shown={"ours": lambda value: number(value, 7)},
        clickable=True,
    )
    if row is not None:
        link = {"problem": row["problem"], "view": "check", "design": row["x"]}
        st.switch_page(page("problems"), query_params=link)
