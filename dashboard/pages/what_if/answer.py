"""What a paired study of solvers found."""

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.estimates import signed_percent
from optarena.dashboard.figures.formats import number, percent
from optarena.dashboard.figures.what_if import difference_figure, sweep_figure
from optarena.dashboard.views.blocks import Table
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.output import look, show_chart, show_table
from optarena.dashboard.widgets.progress import follow
from optarena.dashboard.widgets.text import plain
from optarena.solvers.studies.sweep import Sweep
from optarena.store.measures.comparison import compare
from optarena.store.measures.settings import Settings
from optarena.store.measures.what_if import differences

# What is compared: its name, and the settings that select it.
_RESULTS = {
    "value": ("Best feasible value", {}),
    "cost": ("Evaluations to target", {"measure": "cost"}),
    "iterations": ("Iterations to target", {"measure": "cost", "axis": "iteration"}),
}
_TARGETS = [0.1, 0.05, 0.01, 0.001, 1e-4]
_PROBLEMS_SHOWN = 6
_VERDICTS = {
    "better": ":green[**Better**]",
    "worse": ":red[**Worse**]",
    "no difference shown": "**No difference shown**",
}
_VERDICTS |= {"mixed": "**Mixed**: on average, the seeds move the other way"}


def show_answer(name: str, status: pd.Series, sweep: Sweep) -> None:
    if status["active"]:
        follow(name, status)
    if status["failed"]:
        st.page_link(page("studies"), label=f":red[{status['failed']} runs failed]", query_params={"study": name})
    headline = st.container(border=True)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        titles = {result: title for result, (title, _) in _RESULTS.items()}
        result = links.segments("result", "Compare", titles, show_label=True)
        title, settings = _RESULTS[result]
        target = Settings.target
        if settings:
            target = links.listed_number("target", "Target error", _TARGETS, target, format_func=percent, width=140)
            title = title.replace("target", f"an error of {percent(target)}")
        comparison = compare(session.workspace().connect, name, target=target, **settings)
        table = differences(comparison)
        problems = list(table["problem"].unique())
        if len(problems) > _PROBLEMS_SHOWN:
            problems = links.choices("problem", "Problems", problems, problems[:_PROBLEMS_SHOWN]) or problems[:1]
    if table.empty:
        headline.markdown("Results appear as runs end." if status["active"] else "No changed run has ended.")
        return
    shown = table[table["problem"].isin(problems)]
    for best in shown[shown["rank"] == 1].itertuples():
        headline.markdown(f"**{plain(best.problem)}, with {plain(best.change)}:** {_finding(best, title)}")
    colours = look(table["solver"].unique())
    if shown["change"].nunique() > 1:
        reading = "Each point is a median over seeds. A dotted line is the same solver without the change."
        show_chart(sweep_figure(colours, shown, title, sweep.subject, sweep.relative), "sweep", reading)
    reading = "The difference (after − before), seed by seed. An interval that crosses zero shows no difference."
    show_chart(difference_figure(colours, shown, title), "difference", reading)
    caption = (
        "The mean difference is over the seeds with both results. One outlying seed can turn it against the medians."
    )
    formatted = Table("what-if", table, caption).formatted
    show_table(formatted.rows, "what-if", caption, columns=formatted.headings, shown=formatted.writers)
    st.page_link(page("compare"), label="All views", icon=":material/leaderboard:", query_params={"study": name})


def _finding(best: pd.Series, title: str) -> str:
    if pd.isna(best.after):
        return "most runs of every solver end without a result."
    start = "none" if pd.isna(best.before) else number(best.before)
    share = "" if pd.isna(best.median_change) else f" ({signed_percent(best.median_change)})"
    words = f"the median {title.lower()} goes from {start} to **{number(best.after)}**{share}"
    return f"{words}. {_certainty(best)} :gray[By {plain(best.solver)}, the best solver here.]"


def _certainty(case: pd.Series) -> str:
    if case.outcome == "too few pairs":
        return "There are too few seeds with both results to say how sure that is."
    interval = f"{number(case.difference_low, 3)} to {number(case.difference_high, 3)}"
    seeds = f"{case.pairs} seeds" if case.pairs == case.seeds else f"the {case.pairs} of {case.seeds} seeds with both"
    return f"{_VERDICTS[case.outcome]} (95% interval of the mean difference: {interval}, over {seeds})."
