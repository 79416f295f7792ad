"""The one set of controls that drives every view."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pandas as pd
import streamlit as st

from optarena.dashboard.figures.formats import number, target_error
from optarena.dashboard.widgets import links, study_links
from optarena.dashboard.widgets.text import plain, plain_label
from optarena.store import StoreError, Workspace
from optarena.store.measures.comparison import Comparison
from optarena.store.measures.records import Records
from optarena.store.measures.settings import CHOICES, Settings, parse_cutoff
from optarena.store.queries.studies import study_names

_ABSOLUTE_TARGETS = [10.0**power for power in range(2, -9, -1)]
_TARGETS = [0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.001, 1e-4, 1e-5, 1e-6]
_TOLERANCES = [None, 0.0, 1e-9, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1]
_RESOLUTIONS = [None, 0.0, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2]
_ERRORS = {"auto": "As each problem asks", "relative": "Relative", "absolute": "Absolute"}
_FEW_PROBLEMS = 12  # more get filters by class and dimension


def chosen_comparison(workspace: Workspace) -> tuple[Comparison, str] | None:
    """With the stamp of its studies' contents. None, after saying why, where no study is chosen."""
    with workspace.connect() as connection:
        names = study_names(connection)
    controls, changed = st.container(key="controls"), _changed_rules()
    label = f"Rules ({len(changed)})" if changed else "Rules"
    if is_named := len(changed) == 1:
        label += f": {changed[0]}"
    widths = [3, 2.2, 2.2, 1.3, 2.7] if is_named else [3, 2.6, 2.6, 1.3, 1.3]
    first, second, third, fourth, last = controls.columns(widths, vertical_alignment="bottom")
    studies = study_links.choose_several(names, first)
    if not names:
        st.info("There are no studies to compare yet.")
    elif studies == []:
        st.info("Choose a study, or several to compare together.")
    if not studies:
        return None
    with last, st.popover(plain_label(label), icon=":material/tune:", width="stretch", key="rules"):
        rules = _rules()
    stamp = workspace.stamp(studies)
    try:
        records = _records(workspace, stamp, tuple(studies), rules["tolerance"], rules["cutoff"])
    except StoreError as error:
        st.warning(plain(f"The cut-off is not applied: {error}."))
        rules["cutoff"], records = None, _records(workspace, stamp, tuple(studies), rules["tolerance"], None)
    with second:
        solvers = links.choices("solver", "Solvers", list(records.runs["solver"].unique()), placeholder="All")
    with third:
        problems = links.choices("problem", "Problems", list(records.runs["problem"].unique()), placeholder="All")
    with fourth:
        absolute = records.runs["absolute"].any() if rules["errors"] == "auto" else rules["errors"] == "absolute"
        target = _target(bool(absolute))
    with controls:
        settings = Settings(solvers, problems, target, **rules, **_filters(records.runs))
        if len(changed) > 1:
            st.caption(plain(f"Changed rules: {', '.join(changed)}."), text_alignment="right")
    return _comparison(records, stamp, tuple(studies), settings), stamp


def _target(absolute: bool) -> Any:
    return links.listed_number(
        "target",
        "Target error",
        _ABSOLUTE_TARGETS if absolute else _TARGETS,
        Settings.target,
        format_func=lambda value: target_error(value, absolute),
        help="A run succeeds once its best feasible value is this close to the optimum.",
    )


def _filters(runs: pd.DataFrame) -> dict[str, Any]:
    classes, dimensions = (
        list(runs["function_class"].dropna().unique()),
        sorted(map(int, runs["dimension"].dropna().unique())),
    )
    if runs["problem"].nunique() <= _FEW_PROBLEMS and not {"class", "dimension"} & set(st.query_params):
        return {}
    left, right = st.columns(2)
    with left:
        chosen = {"dimensions": links.choices("dimension", "Dimensions", dimensions, placeholder="All")}
    with right:
        return chosen | (
            {"classes": links.choices("class", "Function classes", classes, placeholder="All")} if classes else {}
        )


def _changed_rules() -> list[str]:
    """Word each rule that is not at its default. What a link has garbled is not applied, and so is left out."""
    changed = []
    with suppress(StoreError):
        parse_cutoff(cutoff := links.upcoming("cutoff").strip())
        changed.append(f"cut-off {cutoff}")
    for name in ("tolerance", "resolution"):
        with suppress(ValueError):
            if 0 <= (value := float(links.upcoming(name))) < math.inf:
                changed.append(f"{name} {number(value)}")
    if (errors := links.upcoming("errors")) in ("relative", "absolute"):
        changed.append(f"{errors} errors")
    if links.upcoming("ended") in ("1", "True"):
        changed.append("ended runs only")
    return changed


def _rules() -> dict[str, Any]:
    st.caption("The stored runs are judged again. Nothing is run.")
    hint = "Judge every run as it stood at this cost. d is the number of variables."
    cutoff = links.line("cutoff", "Budget cut-off", parse_cutoff, placeholder="Such as 40, or 10*d", help=hint)
    hint = "A point is feasible when no constraint exceeds this."
    tolerance = _optional_number("tolerance", "Feasibility tolerance", _TOLERANCES, "Each run's own", hint)
    hint = "An absolute error is f − f*. A relative one is divided by the size of f*."
    errors = links.choice("errors", "Errors", CHOICES["errors"], format_func=_ERRORS.get, help=hint)
    hint = "Final errors this close to each other tie. The automatic one is 1e-5, or a tenth of a smaller target."
    resolution = _optional_number("resolution", "Resolution", _RESOLUTIONS, "Automatic", hint)
    rules = {"cutoff": cutoff or None, "tolerance": tolerance, "errors": errors, "resolution": resolution}
    return rules | {"ended_only": links.flag("ended", "Leave out unfinished runs")}


def _optional_number(name: str, label: str, options: Sequence[float | None], unset: str, hint: str) -> Any:
    def title(value: float | None) -> str:
        return unset if value is None else number(value)

    return links.listed_number(name, label, options, None, format_func=title, placeholder=unset, help=hint)


@st.cache_resource(max_entries=4, show_spinner=False)
def _comparison(_records: Records, stamp: str, studies: tuple[str, ...], settings: Settings) -> Comparison:
    return Comparison(_records, settings)


@st.cache_resource(max_entries=4, show_spinner="Reading the runs")
def _records(
    _workspace: Workspace, stamp: str, studies: tuple[str, ...], tolerance: float | None, cutoff: str | None
) -> Records:
    return Records(_workspace.connect, studies, tolerance, cutoff)
