"""What a visitor may say about an import: the direction, labels, constraints, and which column is which."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

from optarena.store.exchange.importing.options import RESTART, ImportOptions
from optarena.store.exchange.importing.reading import Layout
from optarena.store.exchange.tabular.files import PATH_PARTS
from optarena.store.exchange.tabular.roles import LISTS

_DIRECTIONS = {"As stated": None, "Minimise": False, "Maximise": True}
_MAIN_ROLES = {"f": "Objective f", "x": "Variables x, in order"}
_FOLDED_ROLES = (
    {"solver": "Solver column", "problem": "Problem column", "seed": "Seed column"},
    {"g": "Constraints g ≤ 0", "violation": "Violation", "feasible": "Feasible or not"},
    {"evaluation": "Evaluation number", "iteration": "Iteration", "status": "Status"},
    {"run": "Tells runs apart", "run_cost": "Evaluations of a finished run", "output": "Only an output"},
    {"solver_setting": "Settings of the solver", "problem_setting": "Settings of the problem"},
)
_ROLE_FIELDS = {role: label for row in (_MAIN_ROLES, *_FOLDED_ROLES) for role, label in row.items()}
_FOLD = "More columns and settings"
_FLAG_FIELDS = {
    "constraint": "Constraints on columns",
    "direction": "Direction",
    "solver": "Solver of all rows",
    "problem": "Problem of all rows",
    "seed": "Seed of all rows",
    "decimal": "Decimal mark",
    "sheet": "Sheet",
}
_AS_IN_THE_FILE = "As in the file"
_IGNORE_BEST = "Ignore the stated best value"
_COLUMN_FLAG = re.compile(r"--column (?:'(\w+)=([^']*)'|(\w+)=((?:\S*[^\s.,])?))")
_OTHER_FLAG = re.compile(rf'--({"|".join(_FLAG_FIELDS)})( "[^"]*"| m(?:ax|in)imize| point or comma)?')


def in_page_words(message: str) -> str:
    """A message with the fields of this form in place of the flags of the command."""

    def column(found: re.Match[str]) -> str:
        role, name = found[1] or found[3], found[2] or found[4]
        field = f"“{_ROLE_FIELDS.get(role, _IGNORE_BEST)}”"
        return field if name == "NAME" or role == "best" else f"{name or 'nothing'} in {field}"

    def other(found: re.Match[str]) -> str:
        field = f"“{_FLAG_FIELDS[found[1]]}”"
        return f"{found[2].strip()} in {field}" if found[1] == "constraint" and found[2] else field

    return _OTHER_FLAG.sub(other, _COLUMN_FLAG.sub(column, message))


def remedy_place(message: str) -> str:
    """A sentence that says where the fields are, if the message names one that is folded away."""
    folded = [label for row in _FOLDED_ROLES for label in row.values()] + [_FLAG_FIELDS[f] for f in ("seed", "decimal")]
    return f" See “{_FOLD}” below." if any(f"“{label}”" in message for label in folded) else ""


def ask_options(key: str, layout_for: Callable[[str | None], Layout | None], problems: list[str]) -> ImportOptions:
    """`layout_for` gives the columns of a sheet, and `problems` are the names to offer."""
    if (layout := layout_for(None)) is None:
        return ImportOptions(**_ask_labels(key, problems, {}), columns=_ask_best(key))
    main, labels_place = st.container(), st.container()
    with st.expander(_FOLD):
        folded, (seed_place, mark_place, sheet_place) = st.container(), st.columns(3)
        mark = mark_place.selectbox("Decimal mark", ["point", "comma"], None, key=f"{key}:mark", placeholder="Detect")
        sheet = None
        if len(layout.sheets) > 1:
            sheet = sheet_place.selectbox("Sheet", layout.sheets, None, key=f"{key}:sheet", placeholder="All")
        layout, columns = layout_for(sheet) or layout, _ask_best(key)
    with main:
        columns |= _changed_columns(f"{key}:{sheet}", layout, [_MAIN_ROLES])
    with folded:
        columns |= _changed_columns(f"{key}:{sheet}", layout, _FOLDED_ROLES)
    defaults = {label: value for label, value in layout.default_labels.items() if not columns.get(label)}
    with labels_place:
        labels = _ask_labels(key, problems, defaults)
    hint = str(defaults.get("seed", _AS_IN_THE_FILE))
    seed = seed_place.number_input(_FLAG_FIELDS["seed"], 0, value=None, key=f"{key}:all-seed", placeholder=hint)
    if seed is None and "seed" in defaults:
        seed = int(defaults["seed"])
    return ImportOptions(columns=columns, seed=seed, sheet=sheet, decimal=mark, **labels)


def _ask_labels(key: str, problems: list[str], defaults: Mapping[str, Any]) -> dict[str, Any]:
    constraints = st.text_input(
        _FLAG_FIELDS["constraint"],
        key=f"{key}:constraints",
        placeholder="Such as: stress <= 200; converged",
        help="Separate several with semicolons. Where the file's constraints hold at 0 and above, write `g >= 0`.",
    )
    direction, solver, problem = st.columns([1.35, 1, 1])
    way = direction.segmented_control(
        "Direction",
        list(_DIRECTIONS),
        default="As stated",
        required=True,
        key=f"{key}:direction",
        help="Where neither the file nor a known problem states it, f is minimised.",
    )
    hints = {label: defaults.get(label, _AS_IN_THE_FILE) for label in ("solver", "problem")}
    label = solver.text_input(_FLAG_FIELDS["solver"], key=f"{key}:all-solver", placeholder=hints["solver"])
    known = problem.selectbox(
        _FLAG_FIELDS["problem"],
        problems,
        index=None,
        key=f"{key}:all-problem",
        placeholder=hints["problem"],
        accept_new_options=True,
        help="Choose a known problem to compare with runs on it, or type any name. For one with a simulator or "
        "typed-in results, its formulas give f and g from the table's columns.",
    )
    return {
        "maximize": _DIRECTIONS[way],
        "solver": label.strip() or defaults.get("solver"),
        "problem": (known or "").strip() or defaults.get("problem"),
        "constraints": [text.strip() for text in constraints.split(";") if text.strip()],
    }


def _ask_best(key: str) -> dict[str, list[str]]:
    purpose = "A best value that the file states is checked against its rows, unless this is ticked."
    return {"best": []} if st.checkbox(_IGNORE_BEST, key=f"{key}:best", help=purpose) else {}


def _changed_columns(key: str, layout: Layout, rows: Sequence[Mapping[str, str]]) -> dict[str, list[str]]:
    """Only the changes, so that other files and sheets of the upload are still read by their own headers."""
    names, changed = [name for name in dict.fromkeys(layout.header) if name], {}
    for row in rows:
        for place, (role, label) in zip(st.columns(len(row)), row.items(), strict=True):
            guess = layout.columns[role]
            if role in LISTS:
                guess = list(dict.fromkeys(guess))
                offered = [*names, RESTART] if role == "run" else names
                chosen = place.multiselect(label, offered, guess, key=f"{key}:{role}", placeholder="None")
            else:
                guess = guess if len(guess) == 1 else []
                offered = [*names, *PATH_PARTS] if role in ("solver", "problem") and layout.files > 1 else names
                one = _one_or_none(place, label, offered, guess, f"{key}:{role}")
                chosen = [] if one is None else [one]
            if chosen != guess:
                changed[role] = chosen
    return changed


def _one_or_none(place: Any, label: str, names: list[str], guess: list[str], key: str) -> str | None:
    # A selectbox can be cleared only if it starts without an index, so the guess goes in through its state.
    st.session_state.setdefault(key, guess[0] if guess else None)
    chosen: str | None = place.selectbox(label, names, None, key=key, placeholder="None")
    return chosen
