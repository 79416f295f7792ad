"""The designs to try, and three ways to enter their results: in a table, one at a time, or from a spreadsheet."""

from typing import Any

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.formats import formatted
from optarena.dashboard.pages.ask_and_tell.telling import MAX_BATCH, USUAL_BATCH, field_key, tell
from optarena.dashboard.pages.ask_and_tell.typed import TypedTable
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.output import file_name
from optarena.dashboard.widgets.text import plain_label
from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.results import output_names
from optarena.solvers.execution.manual.tables import read_results, to_try
from optarena.solvers.execution.manual.trials import TrialState
from optarena.store.codes import StopReason
from optarena.store.db.calls import Ending
from optarena.store.exchange.importing.source import from_uploads

_WORDS = "Write `failed` where a design gave no result, or `abandoned` if you will not try it."
_OWN = 0  # in place of a trial's number


def show_designs_to_try(study: str, experiment: Experiment) -> None:
    reason = experiment.stop_reason(experiment.history())
    is_over = reason is not StopReason.WAITING and not experiment.pending
    heading = st.container(horizontal=True, vertical_alignment="bottom")
    heading.header("No designs are left to try" if is_over else "Designs to try", anchor=False)
    if is_over:
        st.markdown(f"The study has ended: {reason}. Results can still be added or corrected.")
    if not session.can_edit():
        _show_to_viewer(study, experiment)
        return
    count = USUAL_BATCH
    if not is_over:
        with heading:
            count = links.number("batch", "Designs a round", _last_batch(experiment), 1, MAX_BATCH, width=150)
    table, single, sheet = st.tabs(["Table", "One at a time", "Spreadsheet"])
    with table:
        _in_a_table(study, experiment, count, is_over)
    with single:
        _one_at_a_time(study, experiment, count)
    with sheet:
        _from_a_sheet(study, experiment, count)


def _last_batch(experiment: Experiment) -> int:
    """How many designs were last suggested together."""
    times = [call.started for call in experiment.log if call.ending is Ending.PENDING]
    return min(times.count(times[-1]), MAX_BATCH) if times else USUAL_BATCH


def _show_to_viewer(study: str, experiment: Experiment) -> None:
    if experiment.pending:
        table = TypedTable(experiment.problem, experiment.pending).shown
        st.dataframe(table.drop(columns=list(output_names(experiment.problem))), hide_index=True)
        _offer_download(study, experiment)
    st.caption("Entering results needs a link to edit.")


def _in_a_table(study: str, experiment: Experiment, count: int, is_over: bool) -> None:
    state, key = st.session_state, field_key(study, "table")
    # Edits arrive by row, so they are read against the rows that were drawn, whatever others have told since.
    drawn_key, drawn = state.get("manual-drawn", (None, None))
    if drawn_key != key or not any(state.get(key, {}).values()):
        state["manual-drawn"] = key, (drawn := TypedTable(experiment.problem, experiment.pending))
    with st.form(field_key(study, "form"), border=False, enter_to_submit=False):
        edited = st.data_editor(
            drawn.shown,
            key=key,
            hide_index=True,
            num_rows="add",
            column_config=_columns(experiment, drawn.shown),
            placeholder="",
            alt="Designs to try, with a column for each result",
        )
        st.caption(f"Type or paste the results. {_WORDS} If you tried other values, change them, or add a row.")
        with st.container(horizontal=True):
            has_rows = len(drawn.shown) > 0
            saved = st.form_submit_button("Save results", type="primary" if has_rows or is_over else "secondary")
            label, kind = ("Suggest more", "secondary") if has_rows else ("Suggest designs", "primary")
            more = not is_over and st.form_submit_button(label, type=kind)  # type: ignore[arg-type]
    if saved or more:
        tell(study, lambda now: drawn.read(edited, now), count, more=more)


def _columns(experiment: Experiment, table: pd.DataFrame) -> dict[str, Any]:
    number, config = str(table.columns[0]), st.column_config
    columns = {number: config.TextColumn("Trial", disabled=True, pinned=True, width=60)}
    for variable in experiment.problem.box.variables:
        choices = list(variable.choices or ())
        columns[variable.name] = config.SelectboxColumn(options=choices) if choices else config.TextColumn()
    return columns | {name: config.TextColumn(f"{name} (result)") for name in output_names(experiment.problem)}


def _one_at_a_time(study: str, experiment: Experiment, count: int) -> None:
    pending = [trial.number for trial in experiment.pending]
    numbers = [*pending, _OWN, *sorted(experiment.trials.keys() - {*pending}, reverse=True)]
    number = st.selectbox("Design", numbers, format_func=_title, key=field_key(study, "trial"), width=320)
    trial, state, key = experiment.trials.get(number), st.session_state, field_key(study, "single", number)
    if state.get("manual-chosen", (None,))[0] != key:
        state["manual-chosen"] = key, TypedTable(experiment.problem, [trial] if trial else [])
    drawn: TypedTable = state["manual-chosen"][1]
    row = drawn.shown.iloc[0].to_dict() if trial else dict.fromkeys(drawn.shown, "")
    if trial and trial.state is not TrialState.PENDING:
        st.caption(f"This trial is {trial.state}. Saving corrects it.")
    with st.form(key, border=False):
        with st.container(horizontal=True):
            for variable in experiment.problem.box.variables:
                name, choices = variable.name, list(variable.choices or ())
                if choices:
                    index = choices.index(row[name]) if row[name] else None
                    row[name] = st.selectbox(plain_label(name), choices, index, key=f"{key}:{name}", width=160)
                else:
                    row[name] = st.text_input(plain_label(name), row[name], key=f"{key}:{name}", width=160)
        with st.container(horizontal=True):
            for name in output_names(experiment.problem):
                row[name] = st.text_input(
                    plain_label(name), row[name], key=f"{key}:{name}", placeholder="result", width=160
                )
        st.caption(_WORDS)
        saved = st.form_submit_button("Save this result", type="primary")
    if saved:
        tell(study, lambda now: drawn.read(pd.DataFrame([row]), now), count)


def _title(number: int) -> str:
    return "A design of my own" if number == _OWN else f"Trial {number}"


def _from_a_sheet(study: str, experiment: Experiment, count: int) -> None:
    st.markdown(
        "Download the designs, fill in their results and upload the file. Earlier experiments can be uploaded too, "
        "with a column for each variable and result."
    )
    _offer_download(study, experiment)
    with st.form(field_key(study, "sheet"), border=False):
        upload = st.file_uploader("A CSV file or an Excel workbook", key=field_key(study, "upload"))
        with st.container(horizontal=True, vertical_alignment="bottom"):
            saved = st.form_submit_button("Save its results", type="primary")
            mark = st.selectbox("Decimal mark", ["point", "comma"], None, placeholder="Detect", width=150)
    if saved and upload is None:
        st.warning("Choose a file first.")
    elif saved and upload is not None:
        tell(study, lambda now: read_results(from_uploads({upload.name: upload.getvalue()}), now, mark), count)


def _offer_download(study: str, experiment: Experiment) -> None:
    sheet, name = formatted(to_try(experiment.problem, experiment.pending), "csv"), f"{file_name(study)}-to-try.csv"
    st.download_button("Designs to try", f"{sheet}\n", name, "text/csv", on_click="ignore", icon=":material/download:")
