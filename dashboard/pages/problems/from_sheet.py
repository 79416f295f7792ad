"""A table problem set up from an uploaded sheet. It is built on the upload alone, so it can name no file."""

from collections.abc import Sequence
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.pages.problems.table import show_ranking, show_reading
from optarena.dashboard.widgets import links, session
from optarena.dashboard.widgets.designs import SLICE_PARAMETERS
from optarena.dashboard.widgets.drafts import Draft, discard_draft, open_form
from optarena.dashboard.widgets.messages import leave, showing_errors
from optarena.dashboard.widgets.text import plain
from optarena.solvers.problems.drafts import variables_text
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.table.proposal import (
    Column,
    propose_columns,
    read_table_draft,
    usual_objective,
    usual_variables,
)
from optarena.solvers.problems.table.settings import MAX_BYTES, MAX_ROWS, SheetFile
from optarena.solvers.stored.table_problems import save_table_problem
from optarena.solvers.utils.validation import InputError
from optarena.store.exchange.tabular.sheets import SUFFIXES

PARAMETER = "sheet"  # of the address, while this form is open
_FORM, _UPLOAD = "table-problem", "sheet:upload"
_MARKS = {"": "As the sheet shows", "point": "Point: 1,234.5", "comma": "Comma: 1.234,5"}
_RANGES_HELP = "Proposed from the sheet. Narrow a range or drop a choice to leave its rows out. Add `log` for a scale."


def is_open() -> bool:
    return PARAMETER in st.query_params and session.can_edit()


def show_form() -> None:
    heading = st.container(horizontal=True, vertical_alignment="bottom")
    heading.title("A problem from a sheet", anchor=False)
    draft = open_form(_FORM, lambda: Draft({}), heading, "Back to the problems", None)
    assert draft
    st.caption("Race solvers on a finished campaign: each design that they ask for gets the result of the nearest row.")
    form, preview = st.columns(2, gap="large")
    with form:
        if (sheet := _sheet(draft)) is None:
            return
        try:
            columns = _columns(sheet)
        except InputError as error:
            st.error(_lines(str(error)))
            return
        fields, noisy, messages = _fields(draft, columns, sheet)
        problem, errors = read_table_draft(fields, noisy, columns, sheet)
        for field, message in errors.items():
            messages.get(field, preview).error(_lines(message))
        _save_button(problem, sheet)
    if problem:
        with preview:
            show_reading(problem)
            show_ranking(problem)


def _sheet(draft: Draft) -> SheetFile | None:
    """Give the uploaded sheet. The draft keeps it, as the widget would not through a reload."""

    def keep() -> None:
        if upload := st.session_state[_UPLOAD]:
            draft.typed[_UPLOAD] = upload.name, upload.getvalue()

    tip = f"CSV, Excel or Parquet, with a row for each experiment; at most {MAX_ROWS:,} rows."
    kinds = [*(suffix.removeprefix(".") for suffix in SUFFIXES), "txt"]
    st.file_uploader("Sheet", kinds, key=_UPLOAD, on_change=keep, max_upload_size=MAX_BYTES // 10**6, help=tip)
    if _UPLOAD not in draft.typed:
        return None
    name, content = draft.typed[_UPLOAD]
    more: dict[str, Any] = {"options": list(_MARKS), "format_func": _MARKS.get, "width": 240}
    mark = draft.prefilled(st.selectbox, f"Decimal mark of {plain(name)}", "sheet:decimal", "", **more)
    with showing_errors():
        return SheetFile(name, content, mark or None)
    return None


@st.cache_data(max_entries=4, show_spinner="Reading the sheet")
def _columns(sheet: SheetFile) -> list[Column]:
    return propose_columns(sheet)


def _fields(
    draft: Draft, columns: Sequence[Column], sheet: SheetFile
) -> tuple[dict[str, str], bool, dict[str, DeltaGenerator]]:
    """Draw the form. Give its text by field, whether it is noisy, and the place for a message under each field."""
    by_name, fields, messages = {column.name: column for column in columns}, {}, {}
    # A corrected sheet keeps what was typed, and one with other columns starts afresh.
    own = f"sheet:{[(column.name, column.is_numeric, bool(column.variable)) for column in columns]}"
    headers: dict[str, Any] = {"format_func": lambda name: by_name[name].header}

    def field(widget: Any, label: str, name: str, start: str, key: str = "", **more: Any) -> None:
        fields[name] = draft.prefilled(widget, label, f"{own}:{name}:{key}", start, **more)
        messages[name] = st.empty()

    field(st.text_input, "Name", "name", sheet.name.rpartition(".")[0] or sheet.name)
    numeric = [column.name for column in columns if column.is_numeric]
    field(st.selectbox, "Objective", "objective", usual_objective(columns).name, options=numeric, **headers)
    words = {"maximize": "Maximise", "minimize": "Minimise"}
    more: dict[str, Any] = {"options": list(words), "format_func": words.get, "label_visibility": "collapsed"}
    field(st.segmented_control, "Direction", "direction", "maximize", required=True, **more)
    offered = [column.name for column in columns if column.variable]
    usual = [column.name for column in usual_variables(columns)]
    more = {"options": offered, "select_all": False, **headers}
    chosen = draft.prefilled(
        st.multiselect, "Variables: what was set, not what was measured", f"{own}:set", usual, **more
    )
    chosen = [name for name in chosen if name != fields["objective"]]
    ranges = variables_text({name: by_name[name].variable for name in chosen})
    field(st.text_area, "Ranges and choices", "variables", ranges, ranges, height="content", help=_RANGES_HELP)
    results = [name for name in numeric if name not in chosen and not by_name[name].is_label] or numeric
    field(st.text_area, "Constraints", "constraints", "", height=68, placeholder=f"One a line, as in {results[0]} <= 5")
    st.caption(plain(f"Names for the results: {', '.join(results)}."))
    tip = "A run then gets one replicate of each design, chosen by its seed, and not their mean."
    return fields, draft.prefilled(st.checkbox, "Noisy: draw one replicate", f"{own}:noisy", False, help=tip), messages


def _save_button(problem: Problem | None, sheet: SheetFile) -> None:
    """It stays enabled, so that one click both leaves the field that was just fixed and saves."""
    with st.container(horizontal=True, vertical_alignment="center"):
        clicked = st.button("Save", type="primary", icon=":material/save:")
        if problem is None:
            st.caption("Nothing can be saved until what is marked is fixed.")
    if not (clicked and problem):
        return
    with showing_errors():
        file = save_table_problem(session.editor().workspace, problem, sheet)
        discard_draft(_FORM)
        leave("success", f"Saved as **{plain(file.removesuffix('.toml'))}**, with a copy of the sheet.")
        links.forget(PARAMETER, "version", "design", "view", *SLICE_PARAMETERS)
        st.query_params["problem"] = f"file:{file}"
        st.rerun()


def _lines(message: str) -> str:
    """Show a refusal with each of its faults on a line."""
    return "\n- ".join(map(plain, message.split("\n- ")))
