"""What a study has that the form has no field for. It is kept, and the form says so."""

from collections import defaultdict
from typing import Any

import streamlit as st

from optarena.dashboard.pages.studies.fields import Fields
from optarena.dashboard.widgets.text import plain, plain_label
from optarena.solvers.studies.edits import label_of, named_files
from optarena.solvers.studies.sweep import build_sweep
from optarena.store.text import listed

_OWN_KEYS = {
    "definition": "The definition of {}",
    "changes": "What is changed in {}",
    "set": "The changed parameters or bounds of {}",
    "options": "The solvers' options for {}, which override those above",
    "design": "The initial design of {}, which overrides the one above",
    "stop": "The stop rules of {}, which override those above",
}
_OTHER_KEY = "The setting “{key}” of {}, which overrides the one above"


def show_carried(study: Fields) -> None:
    """A sweep and a first point can rule out other changes, so they can be dropped."""
    with study.inner("design") as design:
        lines = _of_problems(study.table["problems"]) + _of_design(design.table)
        if files := named_files(study.table) if study.draft.folder else []:
            lines.append(f"{listed(files, 8)}, read again from the study's folder")
        if not (lines or "sweep" in study.table or "start" in design.table):
            return
        with st.container(border=True, gap="xsmall"):
            st.markdown("**Also in this study, and kept as it is**")
            if lines:
                st.markdown("\n".join(f"- {plain(line)}" for line in lines))
            if "sweep" in study.table:
                sweep = build_sweep(study.table["sweep"])
                _offer_to_drop(study, "sweep", f"Keep the sweep: {listed(map(sweep.describe, sweep.values))}")
            if "start" in design.table:
                point = ", ".join(map(str, design.table["start"]))
                _offer_to_drop(design, "start", f"Keep the point that is evaluated first: {point}")


def _offer_to_drop(fields: Fields, key: str, label: str) -> None:
    fields.input(st.checkbox, plain_label(label), key, True, wrap=True)


def _of_problems(problems: list[Any]) -> list[str]:
    owners = defaultdict(list)
    for entry in problems:
        if isinstance(entry, dict) and "label" in entry:  # the form's own selections and copies have none
            for key in entry.keys() - {"id", "label"}:
                owners[key].append(label_of(entry))
    return [_OWN_KEYS.get(key, _OTHER_KEY).format(listed(labels), key=key) for key, labels in sorted(owners.items())]


def _of_design(design: dict[str, Any]) -> list[str]:
    lines = []
    if known := sum(map(bool, design.get("values", []))):
        lines.append(f"The values that are given for {known:,} of the initial points")
    if design.get("trust_imported"):
        lines.append("Imported values are trusted in the warm start")
    return lines
