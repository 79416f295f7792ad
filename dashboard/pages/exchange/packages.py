"""A study's package as a download. It holds the source files on the server, so it is for editors."""

from functools import partial

import streamlit as st

from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.messages import showing_errors
from optarena.dashboard.widgets.output import file_name
from optarena.dashboard.widgets.text import plain
from optarena.solvers.api.reviewing.package import plan_package
from optarena.solvers.api.reviewing.writing import zipped_package
from optarena.store.text import file_size, plural

_MOST_BYTES = 500_000_000  # a download is held in the server's memory


def package_button(study: str, is_ready: bool) -> None:
    if not session.can_edit():
        return
    with st.container(gap="xsmall"):
        pressed = st.button("Package…", icon=":material/inventory_2:", disabled=not is_ready, width="stretch")
        st.caption("For a reviewer, once the runs have ended: the bundle, your code, and how to run it all again.")
    if pressed:
        _offer(study)


@st.dialog("A package for a reviewer", width="medium")
def _offer(study: str) -> None:
    with showing_errors():
        package = plan_package(session.editor().workspace, study)
        copies = package.files.copies
        size = sum(file.stat().st_size for file in copies.values())
        st.write("It holds the study file, the results with their notes, this OptArena, and a README.")
        if copies:
            st.write(f"It also holds {plural(len(copies), 'file')} of yours ({file_size(size)}). Check what you send:")
            st.code("\n".join(copies), language=None, height="content" if len(copies) <= 12 else 300)
        for caveat in package.caveats:
            st.warning(plain(caveat))
        if size > _MOST_BYTES:
            st.info("This package is too large for a download. Use `optarena export --format package` on the server.")
            return
        name = f"{file_name(study)}-package"
        content = partial(zipped_package, package, name)
        st.download_button(
            "Download", content, f"{name}.zip", on_click="ignore", type="primary", icon=":material/download:"
        )
