"""Choosing solvers: by family, with a line on each, and a form for the options of each one chosen."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from itertools import groupby
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.pages.studies.own_files import from_folder
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.drafts import Draft
from optarena.dashboard.widgets.options import listed_choices, option_input, typed_numbers, values_input
from optarena.dashboard.widgets.text import plain, plain_label
from optarena.solvers.methods.declaration import Family, Solver
from optarena.solvers.methods.options import Option, declared_options
from optarena.solvers.methods.registry import all_solvers, find_solver, names_file, workspace_solvers
from optarena.solvers.studies.edits import relabelled
from optarena.solvers.utils.validation import InputError

Choice = tuple[str, int]  # how the study names a solver, and which of its entries for that solver this is

_CHOSEN = "form-solvers"
_OPTION_COLUMNS = 2
_MOST_DRAWN_CLOSED = 12  # of more entries, only the open ones have their fields drawn


def pick_solvers(draft: Draft, messages: dict[str, DeltaGenerator]) -> list[dict[str, Any]]:
    """The study's `solvers`. `messages` gets a place for each entry."""
    offered, faults = _offered(draft)
    given = _given_entries(draft)
    chosen: list[Choice] = draft.value(_CHOSEN, list(given))
    catalogue, selection = st.columns([3, 2], gap="medium")
    with catalogue:
        families = {family: list(names) for family, names in groupby(offered, lambda name: offered[name].family)}
        st.markdown(":small[Solvers]")
        for name in families.pop(Family.DEFAULT):
            _checkbox(draft, name, offered[name], chosen)
        for tab, names in zip(st.tabs([family.value for family in families]), families.values(), strict=True):
            with tab, st.container(gap="xsmall"):
                for name in names:
                    _checkbox(draft, name, offered[name], chosen)
    with selection:
        st.caption("Chosen. Open one to set its options, or to try several values of them.")
        entries = []
        for number, choice in enumerate(chosen, 1):
            entries.append(_entry(draft, choice, given.get(choice, {}), offered.get(choice[0]), chosen))
            messages[f"entry {number}"] = st.empty()
            # Entries of one label are told apart by their options, which would pass an old one's label to the new.
            first = given.get((choice[0], 1), {})
            if choice not in given and first.get("options") and "label" not in first and choice[0] in offered:
                entries[-1].setdefault("label", f"{offered[choice[0]].id} ({choice[1]})")
    for fault in faults:
        st.warning(plain(fault))
    return entries


def _offered(draft: Draft) -> tuple[dict[str, Solver], list[InputError]]:
    """The solvers by how this study names each: the registry's, the workspace's files, and the study's own files."""
    own, faults = workspace_solvers(session.workspace().folder)
    offered = all_solvers() | {from_folder(draft, name): solver for name, solver in own.items()}
    for name, _ in _given_entries(draft):
        if draft.folder and names_file(name) and name not in offered:
            with suppress(InputError):  # the study's check says so beside the entry
                offered[name] = find_solver(name, draft.folder)
    order = list(Family)
    return dict(sorted(offered.items(), key=lambda item: order.index(item[1].family))), faults


def _given_entries(draft: Draft) -> dict[Choice, dict[str, Any]]:
    entries, uses = {}, Counter[str]()
    for entry in draft.document["solvers"]:
        table = {"id": entry} if isinstance(entry, str) else entry
        uses[table["id"]] += 1
        entries[table["id"], uses[table["id"]]] = table
    return entries


def _checkbox(draft: Draft, name: str, solver: Solver, chosen: list[Choice]) -> None:
    key = f"form-solver:{name}"

    def toggle() -> None:
        # Several boxes may change before the page is drawn again.
        others = [choice for choice in draft.value(_CHOSEN, chosen) if choice[0] != name]
        own = [choice for choice in _given_entries(draft) if choice[0] == name] or [(name, 1)]
        draft.typed[_CHOSEN] = others + own if st.session_state[key] else others

    st.session_state[key] = is_chosen = any(choice[0] == name for choice in chosen)
    line = f"Not installed: `{solver.install_command}`" if solver.install_command else plain(solver.summary)
    # The line is no part of the label, which screen readers would get with its markup.
    with st.container(horizontal=True, gap="xsmall", wrap=False, key=f"solver-line:{name}"):
        st.checkbox(
            plain_label(solver.id), key=key, on_change=toggle, disabled=bool(solver.install_command) and not is_chosen
        )
        st.caption(line)


def _entry(
    draft: Draft, choice: Choice, given: Mapping[str, Any], solver: Solver | None, chosen: list[Choice]
) -> dict[str, Any]:
    """`given` is the entry as the form's document has it. One whose `solver` is missing can only be removed."""
    name, copy = choice
    key, usual = f"form-entry:{name}:{copy}", solver.id if solver else name
    declared = declared_options(solver.options_type) if solver else []
    before = {option.name: option.default for option in declared} | given.get("options", {})
    varied = draft.value(f"{key}:grid", [])
    options = {
        option: draft.value(f"{key}:option:{option}", before[option]) for option in before if option not in varied
    }
    start = relabelled(given.get("label", ""), before, options)
    label, is_lazy = draft.value(f"{key}:label", start), len(chosen) > _MOST_DRAWN_CLOSED
    # A lazy section closes when its title changes.
    title = (given.get("label", "") if is_lazy else label).strip() or (usual if copy == 1 else f"{usual} ({copy})")
    section = st.expander(plain(title), key=key, on_change="rerun" if is_lazy else "ignore")
    if section.open or not is_lazy:
        with section:
            draft.input(st.text_input, "Label", f"{key}:label", start, placeholder=usual)
            _show_options(draft, declared, before, key)
            _show_buttons(draft, choice, chosen, key)
    grid = {
        one.name: draft.value(f"{key}:grid:{one.name}", _grid_start(one, before))
        for one in declared
        if one.name in varied
    }
    grid = {option: typed_numbers(values) if isinstance(values, str) else values for option, values in grid.items()}
    return {"id": name, "options": options, "grid": grid} | ({"label": label} if label.strip() else {})


def _show_options(draft: Draft, declared: list[Option], before: Mapping[str, Any], key: str) -> None:
    if not declared:
        return
    fields = st.container()
    tip = "The solver runs once for each combination of their values, under a label of its own."
    more = {"options": [option.name for option in declared], "help": tip, "placeholder": "none", "select_all": False}
    varied = draft.input(st.multiselect, "Grid of options", f"{key}:grid", [], **more)
    for option in (option for option in declared if option.name in varied):
        draft.input(*values_input(option), f"{key}:grid:{option.name}", _grid_start(option, before))
    fixed = [option for option in declared if option.name not in varied]
    # Row by row, so that the order stays the same where a phone stacks the columns.
    for start in range(0, len(fixed), _OPTION_COLUMNS):
        columns = fields.columns(_OPTION_COLUMNS, vertical_alignment="bottom")
        for column, option in zip(columns, fixed[start:], strict=False):
            with column:
                draft.input(*option_input(option), f"{key}:option:{option.name}", before[option.name])


def _grid_start(option: Option, before: Mapping[str, Any]) -> list[Any] | str:
    return listed_choices(option) or ("" if before[option.name] is None else str(before[option.name]))


def _show_buttons(draft: Draft, choice: Choice, chosen: list[Choice], key: str) -> None:
    name, choose = choice[0], draft.typed.__setitem__
    another = (name, 1 + max(copy for other, copy in (*chosen, *_given_entries(draft)) if other == name))
    with st.container(horizontal=True):
        st.button("Add again", key=f"{key}:again", on_click=choose, args=[_CHOSEN, [*chosen, another]])
        others = [other for other in chosen if other != choice]
        st.button("Remove", key=f"{key}:remove", on_click=choose, args=[_CHOSEN, others])
