"""A study's downloads."""

from functools import partial

import streamlit as st

from optarena.dashboard.pages.exchange.packages import package_button
from optarena.dashboard.pages.exchange.rechecks import recheck_button
from optarena.dashboard.widgets import session, study_links
from optarena.dashboard.widgets.output import file_name
from optarena.store.exchange.coco.writer import fits_coco
from optarena.store.exchange.writing import FORMATS, exported_bytes

_OFFERS = {
    "bundle": ("Bundle", "Everything in the study, for another OptArena: evaluations, definitions and notes."),
    "csv": ("CSV", "A row for each evaluation, for a spreadsheet."),
    "parquet": ("Parquet", "The same table, smaller and typed, for pandas, R or DuckDB."),
    "ioh": ("IOHprofiler", "For IOHanalyzer and iohinspector. The latter ignores constraints."),
    "coco": ("COCO", "For cocopp, with a folder for each solver."),
}
_MOST_EVALUATIONS = 3_000_000  # a download is held in the server's memory


def show_export() -> None:
    workspace = session.workspace()
    studies = workspace.studies().set_index("study")
    name = study_links.choose(list(studies.index))
    if name is None:
        if studies.empty:
            st.info("There is no study to export yet.")
        return
    study = studies.loc[name]
    under_way = " It is still running; a download holds what has been evaluated so far." if study["active"] else ""
    st.caption(f"Runs: {study['runs']:,}. Evaluations: {study['evaluations']:,}.{under_way}")
    if too_large := bool(study["evaluations"] > _MOST_EVALUATIONS):
        st.info("This study is too large for a download. Use `optarena export` on the server.")
    for form, (label, purpose) in _OFFERS.items():
        if form == "coco" and not fits_coco(workspace, name):
            continue
        with st.container(gap="xsmall"):
            st.download_button(
                label,
                partial(exported_bytes, workspace, name, form),
                file_name(name) + FORMATS[form].ending,
                on_click="ignore",
                type="primary" if form == "bundle" else "secondary",
                icon=":material/download:",
                disabled=too_large or (form != "bundle" and not study["evaluations"]),
                width="stretch",
            )
            st.caption(purpose)
    if not study["imported"]:
        package_button(name, is_ready=not (too_large or study["active"]) and bool(study["evaluations"]))
    else:
        st.subheader("Check this import", anchor=False)
        recheck_button(name)
