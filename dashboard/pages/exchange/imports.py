"""An upload: what was understood of it, and the button that stores it."""

from collections.abc import Callable
from typing import Any, TypeVar

import streamlit as st

from optarena.dashboard.figures.formats import readable
from optarena.dashboard.pages.exchange.choices import ask_options, in_page_words, remedy_place
from optarena.dashboard.pages.exchange.rechecks import PURPOSE, rechecked, show_findings
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.launcher import free_name
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.output import show_table
from optarena.dashboard.widgets.text import plain
from optarena.solvers import InputError
from optarena.solvers.analysis.rechecking import can_recheck
from optarena.solvers.stored.importing import problem_names, read_import
from optarena.store import StoreError
from optarena.store.exchange.importing.incoming import Incoming
from optarena.store.exchange.importing.options import ImportOptions
from optarena.store.exchange.importing.preview import column_roles, first_rows, headline, overview
from optarena.store.exchange.importing.reading import is_bundle, layout_of
from optarena.store.exchange.importing.saving import Imported, earlier_import, save_import
from optarena.store.exchange.importing.source import from_uploads
from optarena.store.queries.trials import manual_run

T = TypeVar("T")
_ROUND, _DONE, _CACHE = "exchange:round", "exchange:done", "exchange:cache"
_ACCEPTED = """
- **A table**: CSV, Excel, Parquet, or text with spaces between the columns. It has a row for each evaluation, or for
  each finished run. After the upload, you choose the objective and state constraints such as `stress <= 200`.
- **The tables of Optuna, Ax, Dakota and Nevergrad**, as they write them.
- **A folder of tables**, with a file for each run and a folder for each solver.
- **COCO and IOHprofiler logs**: the folder, or a zip or tar archive of it.
- **An OptArena bundle**, as downloaded here or written by `optarena export`.
"""
_OVERVIEW = {
    "problem": "Problem",
    "solver": "Solver",
    "direction": "Direction",
    "runs": "Runs",
    "evaluations": "Evaluations",
    "logged": "Logged",
    "failed": "Failed",
    "feasible": "Feasible",
    "best_f": "Best feasible f",
}


def show_import() -> None:
    uploads = _uploads()
    if not uploads:
        st.session_state.pop(_CACHE, None)
        _show_done()
        st.markdown(_ACCEPTED)
        st.caption("You see how the file was read before anything is stored. Nothing in a file is ever run as code.")
        return
    st.session_state.pop(_DONE, None)
    workspace, key = session.editor().workspace, "|".join(upload.file_id for upload in uploads)
    answer, form = st.container(), st.container()
    try:
        source = _once("source", key, lambda: from_uploads({upload.name: upload.getvalue() for upload in uploads}))
        options = ImportOptions()
        if not is_bundle(source):
            with form:
                problems = _once("problems", key, lambda: problem_names(workspace))
                options = ask_options(
                    key, lambda sheet: _once(f"layout:{sheet}", key, lambda: layout_of(source, sheet)), problems
                )
        with answer, st.spinner("Reading"):
            incoming = _once("incoming", (key, options), lambda: read_import(workspace, source, options))
    except (InputError, StoreError) as error:
        message = in_page_words(str(error)).removesuffix(".") + "."
        answer.error(plain(message + remedy_place(message)))
        return
    with answer:
        _show_preview(incoming)
    _show_button(incoming, key)


def _uploads() -> list[Any]:
    locked = not session.can_edit()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(session.VIEW_ONLY if locked else "From another tool, or from another OptArena.", width="stretch")
        whole_folder = st.toggle("A whole folder", disabled=locked)
    return st.file_uploader(
        "Results",
        accept_multiple_files="directory" if whole_folder else True,
        key=f"upload:{whole_folder}:{st.session_state.get(_ROUND, 0)}",
        disabled=locked,
        label_visibility="collapsed",
    )


def _once(slot: str, key: object, compute: Callable[[], T]) -> T:
    """Reading a large file takes seconds, so the visitor's latest result is kept."""
    cache = st.session_state.setdefault(_CACHE, {})
    if slot not in cache or cache[slot][0] != key:
        cache[slot] = key, compute()
    value: T = cache[slot][1]
    return value


def _show_preview(incoming: Incoming) -> None:
    st.subheader(headline(incoming), anchor=False)
    show_table(overview(incoming), "preview", "A preview of what was uploaded.", columns=_OVERVIEW)
    if incoming.roles:
        roles = (f"- **{role[0].upper()}{role[1:]}**: {plain(names)}" for role, names in column_roles(incoming).items())
        with st.container(border=True, gap="xsmall"):
            st.markdown(f"**How it was read.** {plain(incoming.run_rule)}")
            st.markdown("\n".join(roles))
    if incoming.notices:
        st.info("\n".join(f"- {plain(in_page_words(notice))}" for notice in incoming.notices))
    if not (rows := first_rows(incoming)).empty:
        with st.expander("The first rows, as they were read"):
            strings = {name: [readable(None if v is None else v.tolist()) for v in rows[name]] for name in ("x", "g")}
            show_table(rows.assign(**strings), "first-rows")


def _show_button(incoming: Incoming, key: str) -> None:
    if earlier := earlier_import(session.workspace(), incoming):
        _show_earlier(incoming, earlier)
        return
    check = can_recheck(incoming) and st.checkbox("Evaluate its points again on our formulas", True, help=PURPOSE)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = st.text_input("Name of the new study", free_name(incoming.study.name), key=f"{key}:name").strip()
        if not st.button("Import", type="primary", icon=":material/upload:"):
            return
    try:
        with st.spinner("Storing"):
            study = save_import(session.editor().workspace, incoming, name).study
    except StoreError as error:
        st.error(plain(error))
        return
    st.session_state[_DONE] = study, headline(incoming), rechecked(study) if check else None
    st.session_state[_ROUND] = st.session_state.get(_ROUND, 0) + 1  # a new, empty uploader
    st.query_params["study"] = study
    st.rerun()


def _show_earlier(incoming: Incoming, earlier: Imported) -> None:
    here = f"These results are already here as **{plain(earlier.study)}**"
    if not earlier.has_new_notes:
        st.success(f"{here}, so there is nothing to add.")
    else:
        st.info(f"{here}, but the bundle has further notes. Adding them keeps yours.")
        if st.button("Add the notes", type="primary", icon=":material/edit_note:"):
            try:
                save_import(session.editor().workspace, incoming)
                st.rerun()
            except StoreError as error:
                st.error(plain(error))
    _link_to(earlier.study)


def _show_done() -> None:
    study, contents, findings = st.session_state.get(_DONE, (None, None, None))
    if study not in set(session.workspace().studies()["study"]):
        return
    st.success(f"Imported as **{plain(study)}**. {contents}.")
    if findings is not None:
        show_findings(findings)
    _link_to(study)


def _link_to(study: str) -> None:
    with session.workspace().connect() as connection:
        if manual_run(connection, study):
            link = {"study": study}
            st.page_link(page("ask-and-tell"), label="Go on with it", icon=":material/science:", query_params=link)
            return
    st.page_link(
        page("compare"), label="Compare its solvers", icon=":material/leaderboard:", query_params={"study": study}
    )
