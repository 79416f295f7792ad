"""The changes that the page makes: saving results, undoing a save, and asking for the next round."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import streamlit as st

from optarena.dashboard.widgets import session, study_links
from optarena.dashboard.widgets.drafts import Draft
from optarena.dashboard.widgets.messages import leave
from optarena.dashboard.widgets.text import plain
from optarena.solvers import InputError
from optarena.solvers.execution.manual.changes import summary
from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.plan import Plan
from optarena.solvers.execution.manual.stored import editing
from optarena.solvers.execution.manual.trials import TrialState
from optarena.store import StoreError
from optarena.store.text import plural

USUAL_BATCH, MAX_BATCH = 4, 200
_SAVES, _HELD = "manual-saves", "held"


@dataclass(frozen=True)
class Desk:
    """The open study as this run of the page has read it, what was typed for it, and the size of a round."""

    study: str
    experiment: Experiment
    draft: Draft
    count: int

    def key(self, *parts: object) -> str:
        """Give a key for a widget. It stays when the study is renamed, and changes when this page changes the study."""
        return ":".join(map(str, (st.session_state.get(_SAVES, 0), self.lasting_key(*parts))))

    def lasting_key(self, *parts: object) -> str:
        return ":".join(map(str, ("manual", study_links.lasting_key(self.study), *parts)))

    def held_key(self, variable: str) -> str:
        return self.lasting_key(_HELD, variable)

    @property
    def held(self) -> dict[str, str]:
        """The values that the next suggestions are to have."""
        values = {name: self.draft.value(self.held_key(name), None) for name in self.experiment.problem.variables}
        return {name: text.strip() for name, text in values.items() if text and text.strip()}


def save(desk: Desk, plan_of: Callable[[Experiment], Plan]) -> bool:
    """Store a plan, made for the study as it is under the lock, wholly or not at all."""
    try:
        with editing(session.editor().workspace, desk.study) as experiment:
            experiment.save(plan := plan_of(experiment))
    except (InputError, StoreError) as error:
        st.error(plain(error), title="Nothing was saved")
        return False
    leave("success", message := plain(f"Saved {summary(plan.changes)}"))
    st.toast(message)  # on a phone, the top of the page is out of sight
    return True


def go_on(desk: Desk, *, more: bool = False, replacing: Sequence[int] = ()) -> None:
    """Suggest a round if none is left to try, or `more`, or in place of some trials. Then draw the page again."""
    if suggest(desk.study, len(replacing) or desk.count, desk.held, more=more, replacing=replacing):
        for name in desk.held:
            del desk.draft.typed[desk.held_key(name)]
    renew_widgets()
    st.rerun()


def suggest(study: str, count: int, held: dict[str, str], *, more: bool = False, replacing: Sequence[int] = ()) -> bool:
    """Tell whether designs were suggested. This is apart from saving, so that a solver that fails loses no result."""
    try:
        with st.spinner("Choosing designs"), editing(session.editor().workspace, study) as experiment:
            if experiment.pending and not (more or replacing):
                return False
            # Somebody may have told one of them meanwhile.
            old = [trial for number in replacing if (trial := experiment.trials[number]).state is TrialState.PENDING]
            if replacing and not (count := len(old)):
                return False
            trials, stop = experiment.replace_pending(old, count, held)
    except (InputError, StoreError) as error:
        leave("error", plain(f"No design could be suggested: {error}"))
        return False
    if stop and (trials or more or replacing):
        leave("info", plain(f"The solver suggests {plural(len(trials), 'design')}, not {count}: {stop}."))
    return bool(trials)


def undo(study: str, number: int) -> None:
    """Undo a save. As a button's callback, it gets the save that was shown, whatever has been saved since."""
    try:
        with editing(session.editor().workspace, study) as experiment:
            experiment.undo(number)
        leave("success", f"Save {number} is undone. Its values remain in the history.")
    except (InputError, StoreError) as error:
        leave("error", plain(f"Nothing was undone: {error}."))
    renew_widgets()


def renew_widgets() -> None:
    """Give the widgets new keys. They are then filled again from the study and the draft."""
    st.session_state[_SAVES] = st.session_state.get(_SAVES, 0) + 1
