"""The designs to try, and typing their results: in a table, or one at a time. What is typed stays until it is saved."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from optarena.dashboard.pages.ask_and_tell.history import show_last_save, show_trial_history
from optarena.dashboard.pages.ask_and_tell.review import settle, show_changes
from optarena.dashboard.pages.ask_and_tell.rounds import offer_replacement, round_settings
from optarena.dashboard.pages.ask_and_tell.telling import USUAL_BATCH, Desk, go_on, renew_widgets, save
from optarena.dashboard.pages.ask_and_tell.typed import Typed, TypedTable, read_typed
from optarena.dashboard.pages.ask_and_tell.uploads import carried, from_a_sheet, offer_download
from optarena.dashboard.widgets import session, study_links
from optarena.dashboard.widgets.drafts import default_of, kept_draft
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.text import plain, plain_label
from optarena.solvers.execution.manual.changes import STATE, Kind
from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.plan import Answers, Plan
from optarena.solvers.execution.manual.results import output_names
from optarena.solvers.execution.manual.sheets import column_names
from optarena.solvers.execution.manual.tables import note_on
from optarena.solvers.execution.manual.telling import plan_sheet
from optarena.solvers.execution.manual.trials import TrialState
from optarena.store.codes import StopReason

_WORDS = (
    "Leave a result empty if it comes later. Write `failed` where a design gave none, or `abandoned` if you will not "
    "try it."
)
_OWN = -1  # in place of a trial's number
_TABLE, _SINGLE = "table", "single"  # in the draft, which has what was typed in each
_DRAWN = "manual-drawn"
_TABS = ("Table", "One at a time", "Spreadsheet")


def show_designs_to_try(study: str, experiment: Experiment) -> None:
    reason = experiment.stop_reason()
    is_over = reason is not StopReason.WAITING and not experiment.pending
    heading = st.container(horizontal=True, vertical_alignment="bottom")
    heading.header("No designs are left to try" if is_over else "Designs to try", anchor=False)
    if is_over:
        st.markdown(f"The study has ended: {reason}. Results can still be added or corrected.")
    if not session.can_edit():
        _show_to_viewer(study, experiment)
        return
    with heading:
        desk = Desk(study, experiment, kept_draft(f"results:{study_links.lasting_key(study)}"), USUAL_BATCH)
        desk = desk if is_over else round_settings(desk)
    with st.container():  # always there, so that the tabs keep their place
        offer_replacement(desk)
    table, single, sheet = st.tabs(_TABS, default=_TABS[-1] if carried(study) else None)
    with table:
        _in_a_table(desk, is_over)
    with single:
        _one_at_a_time(desk)
    with sheet:
        from_a_sheet(desk)
    show_last_save(study, experiment)


def _show_to_viewer(study: str, experiment: Experiment) -> None:
    if experiment.pending:
        table = TypedTable(experiment, [trial.number for trial in experiment.pending], {}).shown
        st.dataframe(table.drop(columns=list(output_names(experiment.problem))), hide_index=True)
        offer_download(study, experiment)
    st.caption("Entering results needs a link to edit.")


def _in_a_table(desk: Desk, is_over: bool) -> None:
    state, key, experiment = st.session_state, desk.key("table"), desk.experiment
    # Edits arrive by row, so they are read against the rows that were drawn, whatever others have told since.
    # Another tab of the browser may have changed what is typed.
    typed, columns = desk.draft.value(_TABLE, {}), column_names(experiment.problem)
    drawn_for, drawn = state.get(_DRAWN, (None, None))
    if drawn_for != (key, typed, columns) or not any(state.get(key, {}).values()):
        drawn = TypedTable(experiment, [t.number for t in (*experiment.pending, *experiment.incomplete)], typed)
        state[_DRAWN] = (key, typed, columns), drawn

    def keep() -> None:
        before, edits = desk.draft.value(_TABLE, {}), state[key]
        desk.draft.typed[_TABLE] = now = drawn.with_edits(before, edits["edited_rows"], edits["added_rows"])
        if before == typed:
            state[_DRAWN] = (key, now, columns), drawn

    st.data_editor(
        drawn.shown,
        key=key,
        on_change=keep,
        hide_index=True,
        num_rows="add",
        column_config=_columns(experiment, drawn),
        placeholder="",
        alt="Designs to try, with a column for each result",
    )
    st.caption(f"Type or paste the results. {_WORDS} If you tried other values, change them, or add a row.")
    with st.container(horizontal=True, vertical_alignment="center"):
        has_rows = bool(experiment.pending)
        is_saved = st.button("Save results", type="primary" if has_rows or typed or is_over else "secondary")
        label, kind = ("Suggest more", "secondary") if has_rows else ("Suggest designs", "primary")
        more = not is_over and st.button(label, type=kind)  # type: ignore[arg-type]
        if typed:
            st.button("Discard what I typed", type="tertiary", on_click=_discard, args=[desk])
    _review_and_save(desk, _TABLE, typed, is_saved)
    if more:
        go_on(desk, more=True)


def _discard(desk: Desk) -> None:
    desk.draft.typed.pop(_TABLE, None)
    renew_widgets()


def _columns(experiment: Experiment, drawn: TypedTable) -> dict[str, Any]:
    config = st.column_config
    columns = {drawn.columns[0]: config.TextColumn("Trial", disabled=True, pinned=True, width=60)}
    for variable in experiment.problem.box.variables:
        choices = list(variable.choices or ())
        columns[variable.name] = config.SelectboxColumn(options=choices) if choices else config.TextColumn()
    return columns | {name: config.TextColumn(f"{name} (result)") for name in output_names(experiment.problem)}


def _one_at_a_time(desk: Desk) -> None:
    experiment, state = desk.experiment, st.session_state
    all_typed: Typed = desk.draft.value(_SINGLE, {})
    first = [*all_typed, *(trial.number for trial in (*experiment.pending, *experiment.incomplete)), _OWN]
    numbers = list(dict.fromkeys([*first, *sorted(experiment.trials, reverse=True)]))
    number = st.selectbox("Design", numbers, format_func=_title, key=desk.key("trial"), width=320)
    trial, key = experiment.trials.get(number), desk.key(_SINGLE, number)
    typed = {number: all_typed[number]} if number in all_typed else {}
    drawn = TypedTable(experiment, [number], typed)
    if trial and trial.state is not TrialState.PENDING:
        st.caption(plain(f"This trial is {', and '.join(filter(None, [trial.state, note_on(trial)]))}."))

    def field(widget: Callable[..., Any], name: str, **more: Any) -> None:
        def keep() -> None:
            edited = {0: {name: state[f"{key}:{name}"]}}
            desk.draft.typed[_SINGLE] = drawn.with_edits(desk.draft.value(_SINGLE, {}), edited)

        text = drawn.shown.loc[0, name] or (None if "options" in more else "")
        if state.get(f"{key}:{name}", text) == text:
            more |= default_of(widget, text, more)
        else:  # somebody has changed the trial
            state[f"{key}:{name}"] = text
        widget(plain_label(name), key=f"{key}:{name}", on_change=keep, width=160, **more)

    with st.container(horizontal=True):
        for variable in experiment.problem.box.variables:
            if variable.choices:  # the trial's own may have been withdrawn
                options = dict.fromkeys(filter(None, [*variable.choices, drawn.shown.loc[0, variable.name]]))
                field(st.selectbox, variable.name, options=list(options))
            else:
                field(st.text_input, variable.name)
    with st.container(horizontal=True):
        for name in output_names(experiment.problem):
            field(st.text_input, name, placeholder="result")
    st.caption(_WORDS)
    _review_and_save(desk, _SINGLE, typed, st.button("Save this result", type="primary"))
    if trial:
        show_trial_history(experiment, number)


def _title(number: int) -> str:
    return "A design of my own" if number == _OWN else f"Trial {number}"


def _review_and_save(desk: Desk, where: str, typed: Typed, is_clicked: bool) -> None:
    """Show what the typed rows would change. Those without a result stay typed when the others are saved."""

    def plan_for(experiment: Experiment, answers: Answers) -> Plan:
        return plan_sheet(experiment, list(read_typed(typed, experiment).values()), answers)

    refusal = st.container()
    with showing_errors():
        plan = settle(desk.key(where), lambda answers: plan_for(desk.experiment, answers))
        is_settled = not (plan.faults or plan.unanswered)
        if is_settled and any(
            change.kind in (Kind.REPEATED, Kind.CORRECTED) or change.old.keys() - {STATE} for change in plan.effective
        ):
            show_changes(plan.effective, f"{where} changes")
        if is_clicked and not is_settled:
            refusal.warning("Nothing is saved until this is settled.")
        elif is_clicked and not plan.effective:
            refusal.warning("Nothing was saved, as no design has a new result.")
        elif is_clicked and save(desk, lambda now: plan_for(now, plan.answers)):
            saved, all_typed = read_typed(typed, desk.experiment), desk.draft.value(where, {})
            desk.draft.typed[where] = {number: row for number, row in all_typed.items() if number not in saved}
            go_on(desk)
