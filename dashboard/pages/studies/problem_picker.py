"""Choosing problems: from the catalogue, the workspace and COCO, and as changed copies."""

from typing import Any

import streamlit as st

from optarena.dashboard.pages.studies.own_files import from_folder
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.drafts import Draft
from optarena.dashboard.widgets.text import plain
from optarena.solvers.problems.catalogue import get_problem, problem_ids, suites
from optarena.solvers.problems.suites import coco
from optarena.solvers.stored.own_problems import own_problems
from optarena.solvers.studies.edits import label_of

_CHOSEN = "form-problems"
_PERCENTAGES = {
    "noise": ("Noise on f, %", "Standard deviation, as a percentage of |f|."),
    "constraint_noise": ("Noise on g, %", "Standard deviation, as a percentage of each inequality's median size."),
    "failing": ("Failing region, %", "The percentage of the search space in which evaluations fail."),
}


def pick_problems(draft: Draft) -> list[Any]:
    """The study's `problems`. An entry of the form's document that is more than a catalogue id is offered whole."""
    own, errors = own_problems(session.workspace())
    entries = {one.key: from_folder(draft, one.entry) if isinstance(one.entry, str) else one.entry for one in own}
    labels = {offer.key: f"{offer.label} (yours)" for offer in own}
    labels |= {f"coco:{name}": f"COCO {name} ({len(suite.objectives)})" for name, suite in coco.SUITES.items()}
    labels |= {f"suite:{suite}": f"Suite {suite} ({len(members)})" for suite, members in suites().items()}
    labels |= {problem_id: f"{problem_id} ({get_problem(problem_id).dimension}d)" for problem_id in problem_ids()}
    start, taken = [], set(labels.values())
    for place, entry in enumerate(draft.document["problems"]):
        start.append(key := entry if isinstance(entry, str) and entry in labels else f"given:{place}")
        if key not in labels:
            entries[key], label = entry, label_of(entry)
            labels[key] = f"{label} (entry {place + 1})" if label in taken else label
            taken.add(label)
    if _CHOSEN in draft.typed:  # the workspace may have lost a problem since
        draft.typed[_CHOSEN] = [key for key in draft.typed[_CHOSEN] if key in labels]
    more = {"options": labels, "format_func": labels.__getitem__, "select_all": False}
    chosen = draft.input(st.multiselect, "Problems and suites", _CHOSEN, start, **more)
    for error in errors:
        st.warning(plain(error))
    entries |= {f"coco:{name}": _coco_selection(draft, name) for name in coco.SUITES if f"coco:{name}" in chosen}
    return _with_copies(draft, [entries.get(key, key) for key in chosen])


def _coco_selection(draft: Draft, suite: str) -> dict[str, Any]:
    key, every = f"form-coco:{suite}", f"1-{len(coco.SUITES[suite].objectives)}"
    classes, first = [], 1
    for name, last in coco.SUITES[suite].classes.items():
        classes.append(f"{first}-{last}: {name}.")
        first = last + 1
    left, middle, right = st.columns([2, 2, 1])
    functions = draft.input(left.text_input, f"Functions of {suite}", f"{key}:f", every, help=" ".join(classes))
    dimensions = draft.input(
        middle.multiselect, "Dimensions", f"{key}:d", [2, 5], options=coco.DIMENSIONS, select_all=False
    )
    instances = draft.input(right.text_input, "Instances", f"{key}:i", "1", help="Numbers and ranges, as in 1-5, 8.")
    return {"coco": suite, "functions": functions, "dimensions": dimensions, "instances": instances}


def _with_copies(draft: Draft, entries: list[Any]) -> list[Any]:
    def checkbox(label: str, name: str, start: bool, tip: str | None = None) -> Any:
        return draft.input(st.checkbox, label, f"form-copies:{name}", start, help=tip)

    with st.expander("Changed copies: shifted, rotated, noisy or failing"):
        st.caption("A copy keeps the optimal value of its original, and tests whether a solver's result survives.")
        with st.container(horizontal=True, gap="medium"):
            changes = {
                "shift": checkbox("Shift the optimum", "shift", False, "By up to a quarter of each range."),
                "rotate": checkbox(
                    "Rotate", "rotate", False, "About the optimum. A suite leaves out what cannot be rotated."
                ),
            }
            keep = checkbox("Run the originals too", "originals", True)
        limits = {
            "min_value": 0.0,
            "max_value": 99.0,
            "value": None,
            "step": 1.0,
            "format": "%g",
            "placeholder": "none",
        }
        for column, (key, (label, tip)) in zip(st.columns(len(_PERCENTAGES)), _PERCENTAGES.items(), strict=True):
            percent = draft.input(column.number_input, label, f"form-copies:{key}", None, help=tip, **limits)
            changes[key] = round((percent or 0) / 100, 12)
    if not any(changes.values()):
        return entries
    tables = [{"id": entry} if isinstance(entry, str) else entry for entry in entries if not _is_copy(entry)]
    # Without a label of its own, a copy is named after its changes.
    copies = [{key: table[key] for key in table if key != "label"} | {"changes": changes} for table in tables]
    return [entry for entry in entries if keep or _is_copy(entry)] + copies


def _is_copy(entry: Any) -> bool:
    return isinstance(entry, dict) and ("changes" in entry or "changes" in entry.get("definition", {}))
