"""The simulator calls that a run paid for: when each slot was busy, and what came of one call."""

import json

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.formats import duration, percent
from optarena.dashboard.figures.run_calls import ENDINGS, call_timeline
from optarena.dashboard.pages.run.files import show_downloads, show_pictures
from optarena.dashboard.pages.run.subject import ShownRun
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.designs import show_outputs
from optarena.dashboard.widgets.output import look, show_chart, show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers.analysis.call_slots import Timeline, timeline
from optarena.store.db.calls import Call
from optarena.store.queries.calls import calls_of, kept_files, stored_call
from optarena.store.text import plural

_READING = "A bar is one call, and a gap is time in which its slot stood idle. Click a bar for that call."
_COLUMNS = {"number": "Call", "call": None, "evaluation": "Evaluation", "case": "Case", "ending": "Ending"}
_COLUMNS |= {"error": "Error", "started": "Started (UTC)", "seconds": "Duration"}


def show_calls(subject: ShownRun) -> None:
    calls = calls_of(session.workspace(), subject.run)
    calls.insert(0, "number", range(1, len(calls) + 1))
    found = timeline(calls)
    st.markdown(_summary(calls, found, subject.run.evaluations))
    if found:
        reading = (
            f"{_READING} The run stood still at a dotted line, and that time is left out." if found.breaks else _READING
        )
        if clicked := show_chart(call_timeline(look(), found, subject.label), "calls", reading, clickable=True):
            st.query_params["call"] = str(calls.loc[calls["call"] == clicked, "number"].iloc[0])
    failed = calls.loc[calls["ending"] != "ok", "number"]
    with st.container(border=True):
        number = links.number("call", "Call", int(failed.iloc[-1]) if len(failed) else 1, 1, len(calls), width=160)
        if call := stored_call(session.workspace(), calls["call"].iloc[number - 1]):
            _show_call(call, number, calls["evaluation"].iloc[number - 1])
    shown = {"seconds": duration, "started": "{:%Y-%m-%d %H:%M:%S}".format}
    calls["evaluation"] = calls["evaluation"].astype("Int64")
    calls = calls if calls["case"].any() else calls.drop(columns="case")
    show_table(calls, "calls", columns=_COLUMNS | ({} if len(failed) else {"error": None}), shown=shown)


def _summary(calls: pd.DataFrame, found: Timeline | None, evaluations: int) -> str:
    words = [f"This run paid for **{plural(len(calls), 'call')}**."]
    if calls["case"].any():
        words.append("An evaluation takes one for each load case.")
    if found:
        slots = "One slot was" if found.slots == 1 else f"{found.slots} slots were"
        words.append(f"{slots} busy for {percent(found.utilisation, 2)} of {duration(found.span)}.")
    if extra := calls["evaluation"].isna().sum():
        words.append(
            f"Retries, checks, and calls that were cancelled or met an outage are not evaluations: {extra:,} here."
        )
    if free := evaluations - calls["evaluation"].nunique():
        words.append(f"Evaluations that needed no new call: {free:,}.")
    return " ".join(words)


def _show_call(call: Call, number: int, evaluation: float) -> None:
    if call.case:
        whose = "no evaluation" if pd.isna(evaluation) else f"evaluation {evaluation:,.0f}"
        role = f"It is the case {plain(call.case)} of {whose}."
    else:
        role = "It is not an evaluation." if pd.isna(evaluation) else f"It is evaluation {evaluation:,.0f}."
    st.markdown(f"**{ENDINGS.get(call.ending, 'Ended')}** after {duration(call.seconds)}. {role}")
    for heading, text in (
        ("Inputs", call.inputs and json.dumps(call.inputs)),
        ("Error", call.error),
        ("End of the log", call.log),
    ):
        if text:
            st.caption(heading)
            st.code(text, None, wrap_lines=True)
    if call.outputs:
        with st.columns(2)[0]:
            show_outputs(call.outputs)
    show_pictures(files := kept_files(session.workspace(), call.id))
    show_downloads(files, "Kept files", f"call-{number}")
