"""Where a form's files lie. It can name only those of its study, and those that the operator put in the workspace."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.drafts import Draft
from optarena.solvers.studies.edits import named_files


def folder_of(draft: Draft, document: Mapping[str, Any]) -> Path | None:
    """A draft without a folder began without files, so any in its `document` were offered by the workspace."""
    return draft.folder or (session.workspace().folder if named_files(document) else None)


def from_folder(draft: Draft, file: str) -> str:
    """Name a file of the workspace as seen from the study's folder, so that both can be moved together."""
    home = session.workspace().folder
    if draft.folder is None:
        return file
    way = os.path.relpath(home, draft.folder) if home.anchor == draft.folder.anchor else home
    return Path(way, file).as_posix()
