"""A what-if: a stored study with a sweep added, cut down to what the sweep touches."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from optarena.solvers.referee.counts import listed_words, require_plain_list
from optarena.solvers.referee.settings import OPTIMUM_STOPS, STOP_KEYS
from optarena.solvers.studies.study import Study, build_study
from optarena.solvers.studies.sweep import Sweep, Value
from optarena.solvers.utils.validation import InputError, known_keys

_PERCENT = re.compile(r"([-+−]?[0-9]*\.?[0-9]+)%")


def what_if(study: Study, name: str, sweep: Sweep, solvers: Collection[str]) -> Study:
    """For the solvers with these labels. A sweep that the study already has is replaced.

    A changed problem has no known optimum, so rules that stop at it go, for the unchanged runs too.
    """
    touched = [cell for cell in study.plain_cells if sweep.vary in cell.present and cell.solver in solvers]
    document = {key: value for key, value in study.document.items() if key != "description"}
    for key, side in (("problems", "problem"), ("solvers", "solver")):
        labels = dict.fromkeys(getattr(cell, side) for cell in study.plain_cells)
        kept = {getattr(cell, side) for cell in touched}
        document[key] = [entry for entry, label in zip(document[key], labels, strict=True) if label in kept]
    present = {name.lower() for cell in touched for name in cell.present}
    document["problems"] = [_with_options_among(entry, present) for entry in document["problems"]]
    if sweep.changes_problem:
        document = _without_optimum(document | {"problems": list(map(_without_optimum, document["problems"]))})
    return build_study(document | {"name": name, "sweep": sweep.written()}, study.folder)


def typed_sweep(vary: str, text: str) -> Sweep:
    """From values as people type them: `2, 4, 8`, or all as changes, such as `-10% +10%`."""
    if vary == "budget":
        require_plain_list(text)
    words = listed_words(re.sub(r"\s+%", "%", text))
    shares = [match for word in words if (match := _PERCENT.fullmatch(word))]
    if not words or 0 < len(shares) < len(words):
        raise InputError("give values, as in 2, 4, 8, or changes, as in -10%, +10%; not both")
    if shares:
        return Sweep(vary, tuple(round(1 + float(match[1].replace("−", "-")) / 100, 12) for match in shares), True)
    return Sweep(vary, tuple(map(_value, words)))


def _value(word: str) -> Value:
    for kind in (int, float):
        try:
            return kind(word.replace("−", "-"))
        except ValueError:
            continue
    return {"true": True, "false": False}.get(word.lower(), word)


def _without_optimum(settings: Any) -> Any:
    if not isinstance(settings, Mapping) or "stop" not in settings:
        return settings
    stop = {key: value for key, value in known_keys(settings["stop"], STOP_KEYS).items() if key not in OPTIMUM_STOPS}
    return {**settings, "stop": stop}


def _with_options_among(problem: Any, present: Collection[str]) -> Any:
    """A problem's entry may set options of a solver that is no longer in the study."""
    if not isinstance(problem, Mapping) or "options" not in problem:
        return problem
    options = {name: value for name, value in problem["options"].items() if f"option.{name.lower()}" in present}
    return {**problem, "options": options}
