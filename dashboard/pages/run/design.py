"""One evaluated design: its variables, constraints, outputs and kept files."""

import streamlit as st

from optarena.dashboard.pages.run.files import show_downloads, show_pictures
from optarena.dashboard.widgets.designs import listed, sentence, show_assessment
from optarena.solvers.analysis.stored_design import StoredDesign
from optarena.store.text import noun_for


def show_design(design: StoredDesign, lead: str = "") -> None:
    """`lead` is Markdown that opens the line on its constraints."""
    found, files = design.assessment, design.source.files
    named = [(status, found.named(status)) for status in ("violated", "active")]
    words = [
        sentence(f"{status.capitalize()} {noun_for(len(names), 'constraint')}: {listed(names)}")
        for status, names in named
        if names
    ]
    if len(found.constraints) and not words:
        words.append("No constraint is active.")
    words += [sentence(str(governs)) for governs in found.governing]
    if design.x is None:
        words.append("The variables were not recorded.")
    st.markdown(" ".join([lead, *words]))
    if design.error:
        st.code(design.error, None, wrap_lines=True)
    show_downloads(design.decks, "Filled deck", f"deck-{design.evaluation}")
    show_assessment(found, design.source.outputs)
    if design.source.calls:
        show_pictures(files)
        others = {name: file for name, file in files.items() if name not in design.decks}
        show_downloads(others, "Kept files", f"evaluation-{design.evaluation}")
