"""Choosing problems: from the catalogue, the workspace and COCO, and as changed copies."""

from typing import Any

import streamlit as st

from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.text import plain
from optarena.solvers.problems.catalogue import get_problem, problem_ids, suites
from optarena.solvers.problems.suites import coco
from optarena.solvers.stored.own_problems import own_problems

_PERCENTAGES = {
    "noise": ("Noise on f, %", "Standard deviation, as a percentage of |f|."),
    "constraint_noise": ("Noise on g, %", "Standard deviation, as a percentage of each inequality's median size."),
    "failing": ("Failing region, %", "The percentage of the search space in which evaluations fail."),
}


def pick_problems() -> list[Any]:
    """The study's `problems`."""
    own, errors = own_problems(session.workspace())
    entries = {offer.key: offer.entry for offer in own}
    labels = {offer.key: f"{offer.label} (yours)" for offer in own}
    labels |= {f"coco:{name}": f"COCO {name} ({len(suite.objectives)})" for name, suite in coco.SUITES.items()}
    labels |= {f"suite:{suite}": f"Suite {suite} ({len(members)})" for suite, members in suites().items()}
    labels |= {problem_id: f"{problem_id} ({get_problem(problem_id).dimension}d)" for problem_id in problem_ids()}
    chosen = st.multiselect(
        "Problems and suites", labels, ["spring", "welded-beam"], labels.__getitem__, "form-problems", select_all=False
    )
    for error in errors:
        st.warning(plain(error))
    entries |= {f"coco:{name}": _coco_selection(name) for name in coco.SUITES if f"coco:{name}" in chosen}
    return _with_copies([entries.get(key, key) for key in chosen])


def _coco_selection(suite: str) -> dict[str, Any]:
    key, every = f"form-coco:{suite}", f"1-{len(coco.SUITES[suite].objectives)}"
    classes, first = [], 1
    for name, last in coco.SUITES[suite].classes.items():
        classes.append(f"{first}-{last}: {name}.")
        first = last + 1
    functions, dimensions, instances = st.columns([2, 2, 1])
    return {
        "coco": suite,
        "functions": functions.text_input(f"Functions of {suite}", every, key=f"{key}:f", help=" ".join(classes)),
        "dimensions": dimensions.multiselect("Dimensions", coco.DIMENSIONS, [2, 5], key=f"{key}:d", select_all=False),
        "instances": instances.text_input("Instances", "1", key=f"{key}:i", help="Numbers and ranges, as in 1-5, 8."),
    }


def _with_copies(originals: list[Any]) -> list[Any]:
    with st.expander("Changed copies: shifted, rotated, noisy or failing"):
        st.caption("A copy keeps the optimal value of its original, and tests whether a solver's result survives.")
        with st.container(horizontal=True, gap="medium"):
            changes: dict[str, Any] = {
                "shift": st.checkbox("Shift the optimum", help="By up to a quarter of each range."),
                "rotate": st.checkbox("Rotate", help="About the optimum. A suite leaves out what cannot be rotated."),
            }
            keep = st.checkbox("Run the originals too", True)
        for column, (key, (label, tip)) in zip(st.columns(len(_PERCENTAGES)), _PERCENTAGES.items(), strict=True):
            percent = column.number_input(label, 0.0, 99.0, None, 1.0, "%g", help=tip, placeholder="none")
            changes[key] = round((percent or 0) / 100, 12)
    if not any(changes.values()):
        return originals
    tables = [{"id": entry} if isinstance(entry, str) else entry for entry in originals]
    # Without a label of its own, a copy is named after its changes.
    copies = [{key: table[key] for key in table.keys() - {"label"}} | {"changes": changes} for table in tables]
    return originals + copies if keep else copies
