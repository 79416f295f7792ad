"""Results from a spreadsheet: its columns, what it would change, and saving it."""

from collections.abc import Mapping

import streamlit as st

from optarena.dashboard.figures.formats import formatted
from optarena.dashboard.pages.ask_and_tell.review import settle, show_changes
from optarena.dashboard.pages.ask_and_tell.telling import Desk, go_on, save
from optarena.dashboard.widgets.output import file_name
from optarena.dashboard.widgets.text import plain, plain_label
from optarena.solvers import InputError
from optarena.solvers.execution.manual.changes import summary
from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.plan import Plan
from optarena.solvers.execution.manual.results import Meaning
from optarena.solvers.execution.manual.sheets import ResultSheet, Rows
from optarena.solvers.execution.manual.tables import to_fill_in
from optarena.solvers.execution.manual.telling import plan_sheet
from optarena.solvers.utils.hashes import digest
from optarena.store import StoreError
from optarena.store.exchange.importing.source import Source, from_uploads
from optarena.store.exchange.tabular.cells import SeveralSheetsError, UnclearMarkError
from optarena.store.text import listed

_CARRIED, _LISTED = "manual-carried-sheet", "manual-listed-changes"
_NONE = ""
_MEANWHILE = "somebody has changed the study meanwhile, so this sheet now changes other things. Check the list again"


def carry(study: str, files: Mapping[str, bytes]) -> None:
    """Keep a sheet from the form that set up the study, to be checked and saved as any other."""
    st.session_state[_CARRIED] = study, files


def carried(study: str) -> Mapping[str, bytes] | None:
    owner, files = st.session_state.get(_CARRIED, (None, None))
    return files if owner == study else None


def offer_download(study: str, experiment: Experiment) -> None:
    sheet, name = formatted(to_fill_in(experiment), "csv"), f"{file_name(study)}-to-try.csv"
    st.download_button("Designs to try", f"{sheet}\n", name, "text/csv", on_click="ignore", icon=":material/download:")


def from_a_sheet(desk: Desk) -> None:
    st.markdown(
        "Download the designs, fill in their results and upload the file. Earlier experiments can be uploaded too, "
        "with a column for each variable and result. You see each change before it is saved."
    )
    offer_download(desk.study, desk.experiment)
    key = desk.lasting_key("upload", st.session_state.get(desk.lasting_key("uploads"), 0))
    upload = st.file_uploader("A CSV file or an Excel workbook", key=key)
    if not (files := {upload.name: upload.getvalue()} if upload else carried(desk.study)):
        return
    try:
        if sheet := _opened(desk, from_uploads(files)):
            _review(desk, sheet.read(), sheet.place)
    except UnclearMarkError as error:
        st.error(plain(f"{error.finding}. Choose the decimal mark, under Columns."))
    except (InputError, StoreError) as error:
        st.error(plain(error))


def _opened(desk: Desk, source: Source) -> ResultSheet | None:
    """Let the user say which column holds what. None while one is missing."""
    # The mark changes no header, and may be unclear until it is chosen.
    try:
        title, guessed = None, ResultSheet(source, desk.experiment, decimal="point")
    except SeveralSheetsError as error:
        label = plain_label(f"{error.finding}. Save one at a time")
        if (title := st.selectbox(label, error.titles, None, placeholder="Choose a sheet")) is None:
            return None
        guessed = ResultSheet(source, desk.experiment, decimal="point", title=title)
    key, headers = desk.lasting_key("columns", digest(guessed.header)), {}
    options = [_NONE, *dict.fromkeys(filter(None, guessed.header))]
    with st.expander("Columns", expanded=bool(guessed.unmatched)), st.container(horizontal=True):
        for name, at in guessed.columns.items():
            start = None if name in guessed.unmatched else _NONE if at is None else guessed.header[at]
            more = {"options": options, "format_func": lambda header: header or "Not in this sheet", "width": 220}
            more |= {"placeholder": "Choose its column"}
            headers[name] = desk.draft.prefilled(st.selectbox, plain_label(name), f"{key}:{name}", start, **more)
        mark = st.selectbox("Decimal mark", ["point", "comma"], None, key=f"{key}::", placeholder="Detect", width=150)
    if missing := [name for name, header in headers.items() if header is None]:
        st.info(plain(f"Choose the column of {listed(missing, 8)}."))
        return None
    return ResultSheet(source, desk.experiment, headers, mark, title)


def _review(desk: Desk, rows: Rows, file: str) -> None:
    again = desk.key("replicates", digest(repr(rows.results)))
    is_again, is_unnumbered = st.session_state.get(again, False), any(told.trial is None for told in rows.results)
    results = rows.meaning(Meaning.REPLICATE if is_again else None)
    plan = settle(desk.key("sheet"), lambda answers: plan_sheet(desk.experiment, results, answers, always_ask=True))
    if is_again or (is_unnumbered and desk.experiment.problem.noisy and len(plan.effective) < len(plan.changes)):
        st.checkbox("The rows that are already known are new replicates with the same results", key=again)
    seen, st.session_state[_LISTED] = st.session_state.get(_LISTED), _listed(plan)
    if plan.faults or plan.unanswered:
        return
    st.markdown(f"**{plain(file)}**: {plain(summary(plan.changes))}")
    for note in (*plan.notes, *rows.notes):
        st.caption(f":material/info: {plain(note)}")
    if not plan.effective:
        st.info("This sheet changes nothing.")
        return
    show_changes(plan.effective, "changes")

    def as_listed(experiment: Experiment) -> Plan:
        now = plan_sheet(experiment, results, plan.answers, always_ask=True)
        if _listed(now) != seen:
            raise InputError(_MEANWHILE)
        return now

    if st.button("Save these changes", type="primary") and save(desk, as_listed):
        st.session_state.pop(_CARRIED, None)
        st.session_state[desk.lasting_key("uploads")] = st.session_state.get(desk.lasting_key("uploads"), 0) + 1
        go_on(desk)


def _listed(plan: Plan) -> list[object]:
    """What the user is shown of a plan, less the numbers of new trials, which others may take first."""
    return [(change.place, change.kind, change.old, change.new) for change in plan.effective]
