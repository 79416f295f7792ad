"""The form of a study: a new one, an edit or a duplicate."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.pages.studies.carried import show_carried
from optarena.dashboard.pages.studies.fields import Fields
from optarena.dashboard.pages.studies.own_files import folder_of
from optarena.dashboard.pages.studies.picker import pick_solvers
from optarena.dashboard.pages.studies.problem_picker import pick_problems
from optarena.dashboard.pages.studies.rules import rule_inputs
from optarena.dashboard.widgets import session
from optarena.dashboard.widgets.drafts import Draft
from optarena.dashboard.widgets.launcher import free_name, launch_button
from optarena.dashboard.widgets.options import typed_numbers
from optarena.dashboard.widgets.text import plain
from optarena.solvers.referee.settings import DEFAULT_BUDGET
from optarena.solvers.stored.own_problems import own_problems
from optarena.solvers.studies.edits import without_stale_designs
from optarena.solvers.studies.race import race_document
from optarena.solvers.studies.study import DEFAULT_SEEDS, PRESETS, Study, build_study, parse_study, preset_descriptions
from optarena.solvers.utils.validation import InputError, inside, read_toml
from optarena.store.queries.studies import study_names

NEW_STUDY = {
    "seeds": DEFAULT_SEEDS,
    "budget": DEFAULT_BUDGET,
    "problems": ["spring", "welded-beam"],
    "solvers": ["auto", "egocons", "cobyla", "random"],
}


def new_draft(raced: str) -> Draft:
    """Fill the form of a new study. `raced` may be the key of one of the workspace's own problems."""
    offers = own_problems(session.workspace())[0] if raced else []
    if (offer := next((offer for offer in offers if offer.key == raced), None)) is None:
        return Draft(NEW_STUDY)
    entry = {"label": offer.label, "id": offer.entry} if isinstance(offer.entry, str) else offer.entry
    return Draft({"name": free_name(f"race on {offer.label}"), **race_document(entry, offer.problem)})


def new_study(draft: Draft) -> str | None:
    """The name of the study, once it has been launched."""
    ways = {"My own choice": launch_composed, "A preset": _preset, "A study file": _uploaded}
    way = draft.input(
        st.segmented_control, "Start from", "form-way", "My own choice", options=list(ways), required=True
    )
    return ways[way](draft)


def launch_composed(draft: Draft) -> str | None:
    study = composed(draft)
    return study.name if launch_button(study, "launch-own") and study else None


def composed(draft: Draft) -> Study | None:
    """Draw the fields, and give the study that they describe. None, after saying so at the field, if one is wrong."""
    messages: dict[str, DeltaGenerator] = {}
    fields = Fields(draft, document := dict(draft.document))
    name, seeds, budget = st.columns([2, 1, 1])
    suggestion = document.get("name") or free_name("my study")
    fields.input(name.text_input, "Name", "name", document.get("name", ""), str.strip, placeholder=suggestion)
    _seeds(fields, seeds)
    tip = "Evaluations per run: a number, or a formula in the dimension d."
    fields.count(budget, "Budget", "budget", placeholder=DEFAULT_BUDGET, help=tip)
    messages |= {"name": name.empty(), "seeds": seeds.empty(), "budget": budget.empty()}
    text = document.get("description", "")
    fields.input(st.text_area, "Description", "description", text, str.strip, height=68, placeholder="Optional")
    document["problems"] = pick_problems(draft)
    messages["problems"] = st.empty()
    document["solvers"] = pick_solvers(draft, messages)
    messages["solvers"] = st.empty()
    with session.workspace().connect() as connection:
        studies = study_names(connection)
    rule_inputs(fields, messages, studies)
    document["problems"] = without_stale_designs(document, draft.document)
    show_carried(fields)
    messages["sweep"] = st.empty()
    try:
        return build_study(document, folder_of(draft, document), default_name=suggestion)
    except InputError as error:
        field = next((part for part in reversed(error.path[:2]) if part in messages), "solvers")
        messages[field].error(plain(InputError(error.message, *error.path[2 if field.startswith("entry") else 0 :])))
        return None


def _seeds(fields: Fields, place: DeltaGenerator) -> None:
    given = fields.table.get("seeds", DEFAULT_SEEDS)
    if not isinstance(given, list):
        fields.input(
            place.number_input, "Seeds", "seeds", int(given), step=1, help="Runs of each solver on each problem."
        )
        return
    start, tip = ", ".join(map(str, given)), "This study lists its seeds. Each solver runs on each problem with each."
    if (text := fields.draft.input(place.text_input, "List of seeds", "form-seed-list", start, help=tip)) != start:
        fields.table["seeds"] = [
            int(seed) if isinstance(seed, float) and seed.is_integer() else seed for seed in typed_numbers(text)
        ]


def _preset(draft: Draft) -> str | None:
    descriptions = preset_descriptions()
    preset = draft.input(st.selectbox, "Preset", "form-preset", next(iter(descriptions)), options=descriptions)
    st.caption(plain(descriptions[preset]))
    study = build_study(read_toml(PRESETS / f"{preset}.toml"), default_name=preset)
    return _from_file(draft, study, free_name(study.name))


def _uploaded(draft: Draft) -> str | None:
    upload = st.file_uploader("Study file", ["toml"], help="It may name built-in problems and solvers, but no files.")
    if upload is None:
        return None
    with inside(upload.name):
        study = build_study(parse_study(upload.getvalue()), default_name=upload.name.removesuffix(".toml"))
    return _from_file(draft, study, study.name)


def _from_file(draft: Draft, study: Study, suggestion: str) -> str | None:
    name = draft.input(st.text_input, "Name", "form-file-name", "", placeholder=suggestion).strip() or suggestion
    return name if launch_button(study.named(name), "launch-file") else None
