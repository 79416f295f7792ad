"""The changes that the page makes: telling results, and asking for the next round."""

from collections.abc import Callable

import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from optarena.dashboard.widgets import session, study_links
from optarena.dashboard.widgets.messages import leave
from optarena.dashboard.widgets.text import plain
from optarena.solvers import InputError
from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.results import Told
from optarena.solvers.execution.manual.stored import editing
from optarena.solvers.execution.manual.tables import read_results
from optarena.store import StoreError
from optarena.store.exchange.importing.source import from_uploads
from optarena.store.text import plural

USUAL_BATCH, MAX_BATCH = 4, 200
_SAVES = "manual-saves"


def field_key(study: str, *parts: object) -> str:
    """It changes with each save, which empties the field."""
    return ":".join(map(str, ("manual", st.session_state.get(_SAVES, 0), study_links.lasting_key(study), *parts)))


def tell(study: str, read: Callable[[Experiment], list[Told]], count: int, *, more: bool = False) -> None:
    """Store what `read` finds, all or nothing. Then suggest `count` designs if none is left to try, or for `more`."""
    try:
        with editing(session.editor().workspace, study) as experiment:
            results = read(experiment)
            receipt = experiment.tell(results)
    except (InputError, StoreError) as error:
        st.error(plain(_in_page_words(error)), title="Nothing was saved")
        return
    if results:
        leave("success", plain(f"Saved {receipt.sentence()}"))
    elif not more:
        st.warning("Nothing was saved, as no design has its results filled in.")
        return
    suggest(study, count, only_if_none=not more)
    st.session_state[_SAVES] = st.session_state.get(_SAVES, 0) + 1
    st.rerun()


def tell_earlier(study: str, upload: UploadedFile) -> bool:
    """Whether the sheet was taken. If not, the study stays empty, so that a corrected one still comes first."""
    try:
        with editing(session.editor().workspace, study) as experiment:
            receipt = experiment.tell(read_results(from_uploads({upload.name: upload.getvalue()}), experiment))
    except (InputError, StoreError) as error:
        leave("error", plain(f"The study is set up, but without the earlier results: {_in_page_words(error)}"))
        leave("info", "Upload the corrected file under Spreadsheet, or press Suggest designs to go on without it.")
        return False
    leave("success", plain(f"Saved {receipt.sentence()}"))
    return True


def suggest(study: str, count: int, *, only_if_none: bool) -> None:
    """Apart from telling, so that a solver that fails loses no result."""
    try:
        with st.spinner("Choosing designs"), editing(session.editor().workspace, study) as experiment:
            if only_if_none and experiment.pending:
                return
            trials, stop = experiment.ask(count)
    except (InputError, StoreError) as error:
        leave("error", plain(f"No design could be suggested: {error}"))
        return
    if stop and (trials or not only_if_none):
        leave("info", plain(f"The solver suggests {plural(len(trials), 'design')}, not {count}: {stop}."))


def _in_page_words(error: Exception) -> str:
    return str(error).replace("--decimal point or comma", "“Decimal mark”, under Spreadsheet")
