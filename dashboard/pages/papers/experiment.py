"""One experiment of a paper: its presets, and the published figures beside ours."""

from functools import partial

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.formats import number, percent
from optarena.dashboard.figures.papers import comparison_figure
from optarena.dashboard.pages.papers.presets import show_preset
from optarena.dashboard.widgets import links
from optarena.dashboard.widgets.output import look, show_chart, show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers.papers.outcomes import MEASURES, preset
from optarena.solvers.papers.published import Paper
from optarena.solvers.papers.review import Review
from optarena.solvers.papers.rule import Reproduction
from optarena.solvers.papers.verdicts import reasons, tally

_LOOKS = {
    Reproduction.REPRODUCED: ("green", "✓"),
    Reproduction.BETTER: ("blue", "▲"),
    Reproduction.WORSE: ("orange", "▼"),
    Reproduction.UNDECIDED: ("yellow", "?"),
    Reproduction.NOT_COMPARABLE: ("violet", "≠"),
    Reproduction.NOT_RUN: ("gray", "○"),
}
_MOST_BUTTONS = 4
_HIDDEN = ("figure", "source", "why")
_INTERVAL = "The published values that would agree with our runs."
_DRAWN = ["level", "published_level", "our_level", "low_level", "high_level"]
_HOW_TO_READ = (
    "Rings are published figures. Dots are ours, with their 95% intervals; a dotted one has an open end. "
    "Lower is better. What lies below 1e-6 is drawn there."
)


def show_experiment(paper: Paper, found: Review) -> None:
    experiments = {experiment.preset: experiment for experiment in paper.experiments}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.header("Run it again", anchor=False)
        chosen = _pick("experiment", {key: experiment.title for key, experiment in experiments.items()})
    experiment, table = experiments[chosen], found.comparisons[chosen]
    st.markdown(plain(experiment.setting))
    quick, full = st.columns(2, border=True)
    with quick:
        show_preset(experiment.quick_preset, quick=True)
    with full:
        show_preset(experiment.preset, quick=False)

    with st.container(horizontal=True, vertical_alignment="center"):
        counts = [f":{_LOOKS[key][0]}-badge[{count} {key}]" for key, count in tally(table).items() if count]
        st.markdown(f"**{len(table)} published figures** &nbsp; {' '.join(counts)}", width="stretch")
        kind = _pick("figure", {name: name for name in table["figure"]})
    solvers = [*dict.fromkeys(cell.solver for cell in preset(chosen).cells), *table["solver"]]
    rows, name = table[table["figure"] == kind], f"{chosen}-{kind.lower()}"
    show_chart(comparison_figure(look(solvers), rows, paper.name), name, _HOW_TO_READ)
    _show_rows(rows, name, len(preset(chosen).seeds))


def _pick(name: str, labels: dict[str, str]) -> str:
    """Where there is no choice, there is no control. A choice made for another paper is dropped quietly."""
    if len(labels) == 1 or st.query_params.get(name) not in labels:
        st.query_params.pop(name, None)
    if len(labels) == 1:
        return next(iter(labels))
    label, titles = name.capitalize(), {key: plain(title) for key, title in labels.items()}
    if len(titles) <= _MOST_BUTTONS:
        return links.segments(name, label, titles)
    return links.choice(name, label, list(titles), width=320, format_func=titles.get, label_visibility="collapsed")


def _show_rows(rows: pd.DataFrame, name: str, seeds: int) -> None:
    table = rows.drop(columns=_DRAWN).sort_values("seeds", key=lambda seeds: seeds == 0, kind="stable")
    first = ["problem", "solver", "verdict", "cause"]
    number_column = partial(st.column_config.Column, alignment="right")
    columns = {
        "problem": "Problem",
        "solver": "Method",
        "verdict": "Verdict",
        "cause": "Cause",
        "published": st.column_config.TextColumn("Published", alignment="right", help=rows["source"].iloc[0]),
        "published_runs": number_column("Its runs", help="The number of runs behind the published figure."),
        "ours": "Ours",
        "low": number_column("95% from", help=_INTERVAL),
        "high": number_column("95% to", help=_INTERVAL),
        "percentile": number_column(
            "As good", help="The share of our runs that are as good as a published single run."
        ),
        "seeds": number_column("Seeds", help=f"Our finished runs, of the {seeds} of the full experiment."),
        "missed": number_column("Missed", help="Our runs that missed the target, or found no feasible point."),
    }
    empty = [column for column in ("cause", "percentile") if table[column].replace("", None).isna().all()]
    shown = {"verdict": lambda verdict: f"{_LOOKS[verdict][1]} {verdict}", "percentile": percent}
    digits = 7 if rows["figure"].iloc[0].endswith(MEASURES["value"]) else 3
    shown |= dict.fromkeys(("ours", "low", "high"), partial(number, digits=digits))
    caption = "Ours are all finished runs with this preset's settings, from any study of this workspace."
    table = table[[*first, *table.columns.drop(first)]]
    show_table(table, name, caption, columns=columns | dict.fromkeys((*_HIDDEN, *empty)), shown=shown)
    lines = [f"- :{_LOOKS[verdict][0]}[**{plain(cause)}.**] {plain(why)}" for verdict, cause, why in reasons(rows)]
    if lines:
        st.markdown("\n".join(lines))
