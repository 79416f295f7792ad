"""Editing and duplicating: the form, filled from a study, and what to do if somebody else changed that meanwhile."""

import streamlit as st

from optarena.dashboard.pages.studies.form import composed
from optarena.dashboard.pages.studies.own_files import folder_of
from optarena.dashboard.widgets import session, study_links
from optarena.dashboard.widgets.drafts import Draft, keep_draft
from optarena.dashboard.widgets.launcher import free_name, launch_button, what_changed
from optarena.dashboard.widgets.messages import leave, show_messages
from optarena.dashboard.widgets.text import plain
from optarena.solvers.studies.edits import merged, named_files, reason_not_to_launch
from optarena.solvers.studies.study import Study, build_study
from optarena.store.queries.study_versions import StudyVersion, latest_version, present_name, study_version
from optarena.store.queries.trials import manual_run
from optarena.store.text import listed


def draft_from(name: str, *, as_copy: bool) -> Draft | None:
    """Fill a draft from the study that a link means by this name. None, after saying why, if it cannot be."""
    workspace = session.workspace()
    with workspace.connect() as connection:
        if (version := study_version(connection, present_name(connection, name) or name)) is None:
            study_links.say_gone([name])
            return None
        _, folder = workspace.study_file(version.name)
        is_manual = manual_run(connection, version.name) is not None
    reason = reason_not_to_launch(version.document, folder)
    if version.imported and not as_copy:
        reason = "Imported results cannot be edited."
    if reason := "A manual study is changed on the page Ask and tell." if is_manual else reason:
        st.warning(plain(reason))
        return None
    assert version.document
    if not as_copy:
        return Draft(version.document, folder, version)
    # An imported document has not been checked here.
    document = build_study(version.document).document if version.imported else version.document
    return Draft(document | {"name": free_name(f"{version.name} copy")}, folder)


def edit_study(form: str, draft: Draft) -> str | None:
    """The name of the study, once it has been saved."""
    assert draft.base
    study = composed(draft)
    with session.workspace().connect() as connection:
        latest = latest_version(connection, draft.base)
    show_messages()
    if latest == draft.base:
        is_saved = launch_button(study, "launch-edit", over=draft.base, label="Save and launch")
        return study.name if is_saved and study else None
    if latest is None:
        st.warning("Somebody has deleted this study meanwhile. Your version is still in the form, and is not saved.")
    else:
        st.warning(f"{what_changed(draft.base, latest)}\n\nYour changes are still in the form, and are not saved.")
        _offer_to_merge(form, draft, study, latest)
    # Under the old name, a copy would take the links of a study that was only renamed.
    is_new_name = study is not None and (latest is None or study.name != draft.base.name)
    name = free_name(study.name if study and is_new_name else f"{draft.base.name} copy")
    st.markdown(plain(f"{'Or save' if latest else 'You can save'} your version as a new study, “{name}”."))
    return name if launch_button(study and study.named(name), "launch-copy", label="Save as a copy") else None


def _offer_to_merge(form: str, draft: Draft, study: Study | None, latest: StudyVersion) -> None:
    assert draft.base and draft.base.document and latest.document
    theirs = Draft(latest.document, session.workspace().study_file(latest.name)[1], latest)
    obstacle = reason_not_to_launch(latest.document, theirs.folder)
    if study is None:
        obstacle = "Mend the field above first."
    elif named_files(study.document) and study.folder != folder_of(theirs, study.document):
        obstacle = "Their version has its files in another folder."
    with st.container(horizontal=True, vertical_alignment="center"):
        clicked = st.button("Apply mine on top of theirs", icon=":material/merge:", disabled=bool(obstacle))
        st.caption(plain(obstacle or "The form then has the changes of both, for you to check and save."))
    if clicked and study and not obstacle:
        theirs.document, clashes = merged(draft.base.document, study.document, latest.document)
        theirs.folder = folder_of(theirs, theirs.document)
        keep_draft(form, theirs)
        both = f" You both changed {listed(clashes, 8)}, where the form has yours." if clashes else ""
        leave("info", plain(f"The form has their changes and yours, and is not saved yet.{both}"))
        st.rerun()
