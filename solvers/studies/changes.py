"""A problem with some of its numbers changed: parameters, bounds, and limits that a constraint states as a number.

They are named `max_stress`, `lower.wall` or `upper.wall`, and `limit.sag` for the 20 in `sag = "deflection <= 20"`.
"""

import copy
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from optarena.solvers.problems.files import build_problem, displayed_problem
from optarena.solvers.problems.formulas.reading import constraint_texts
from optarena.solvers.problems.problem import Problem
from optarena.solvers.utils.validation import InputError, as_number, inside, known_keys, unknown
from optarena.store.codes import ProblemKind

ENDS = ("lower", "upper")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_LIMITS = (re.compile(rf"(?:[<>=]=|[<>≤≥])\s*({_NUMBER})\s*$"), re.compile(rf"^\s*({_NUMBER})\s*(?:[<>≤≥]|==)"))
_PERCENT = re.compile(rf"({_NUMBER})\s*%")
_OF_THE_OPTIMUM = ("best_known", "best_x", "status", "errata")


def changeable(problem: Problem) -> dict[str, float]:
    """The present value of all that can be changed. Choices and lists of values have no bounds to move."""
    if not problem.document:
        return {}
    values = {name: float(value) for name, value in problem.parameters.items()}
    for name, text in constraint_texts(problem.document).items():
        if limit := _stated_limit(text):
            values[f"limit.{name}"] = float(limit[1])
    for variable in problem.box.variables:
        if not (variable.choices or variable.values):
            values |= {f"lower.{variable.name}": variable.lower, f"upper.{variable.name}": variable.upper}
    return values


def spelt(name: str, known: Mapping[str, float]) -> str | None:
    """The known name that a user means: in any letter case, as a sweep writes it, or as `wall.upper`."""
    name = name.strip().removeprefix("parameter.").removeprefix("parameters.")
    if name in known:
        return name
    first, _, last = name.lower().rpartition(".")
    matches = [other for other in known if other.lower() in (name.lower(), f"{last}.{first}")]
    return matches[0] if len(matches) == 1 else None


def new_values(problem: Problem, written: Mapping[str, object]) -> dict[str, float]:
    """From numbers, or from text such as "220" and "+10%". Values that change nothing are left out."""
    present, values = changeable(problem), {}
    for given, value in written.items():
        if (name := spelt(given, present)) is None:
            raise unknown("parameter, limit or bound", given, present)
        if name in values:
            raise InputError("is given twice; keep one", name)
        with inside(name):
            values[name] = _on_steps(problem, name, _number(value, present[name]))
    return {name: value for name, value in values.items() if value != present[name]}


def assignments(words: Iterable[str]) -> dict[str, str]:
    """The values by name, from words such as "max_stress=+10%"."""
    found: dict[str, str] = {}
    for word in filter(str.strip, words):
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (name and equals):
            raise InputError(f"write NAME=VALUE, as in max_stress=220 or max_stress=+10%; got '{word}'")
        if name in found:
            raise InputError("is given twice; keep one", name)
        found[name] = value
    return found


def changed_problem(problem: Problem, values: Mapping[str, float]) -> Problem:
    """The problem with these values, by the names of `changeable`. A copy for display stays one."""
    if not values:
        return problem
    # What was known of the optimum was known of another problem.
    document = copy.deepcopy({key: item for key, item in problem.document.items() if key not in _OF_THE_OPTIMUM})
    for name, value in values.items():
        kind, _, subject = name.partition(".")
        if kind in ENDS and subject:
            _set_bound(document["variables"], subject, kind, value)
        elif subject:
            _set_limit(document, subject, value)
        else:  # a simulator that got a whole number gets one again
            is_whole = isinstance(document["parameters"][name], int) and float(value).is_integer()
            document["parameters"][name] = int(value) if is_whole and abs(value) < 2**53 else value
    if problem.folder or problem.kind is ProblemKind.FORMULAS:
        return build_problem(document, folder=problem.folder)
    changed = displayed_problem(document)
    changed.box.check_requirements()
    return changed


def described(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.10g}" for name, value in values.items())


def _number(written: object, present: float) -> float:
    if not isinstance(written, str):
        return as_number(written)
    text = written.strip().replace("−", "-")
    if re.fullmatch(_NUMBER, text):
        return as_number(float(text))
    if not (share := _PERCENT.fullmatch(text)):
        raise InputError(f"give a number, as in 220, or a change, as in +10%; got '{written}'")
    if text[0] not in "+-":
        raise InputError(f"a change needs its sign: write +{text} or -{text}")
    if present == 0:
        raise InputError("is 0 at present, so a percentage changes nothing; give a number")
    return as_number(float(f"{present * (1 + float(share[1]) / 100):.12g}"))


def _on_steps(problem: Problem, name: str, value: float) -> float:
    """Steps count from the lower bound, so it moves by whole steps, or every level would move with it."""
    kind, _, subject = name.partition(".")
    if kind != "lower" or not subject or not (variable := problem.box.variables[problem.variables.index(subject)]).step:
        return value
    return float(f"{variable.lower + variable.step * math.ceil((value - variable.lower) / variable.step - 1e-9):.12g}")


def _stated_limit(text: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.search(text) for pattern in _LIMITS)), None)


def _set_bound(variables: dict[str, Any], name: str, end: str, value: float) -> None:
    entry = variables[name]
    if not isinstance(entry, Mapping):
        entry[ENDS.index(end)] = value
        return
    entry = variables[name] = known_keys(entry, ("bounds", "step", "log", "start"))
    entry["bounds"][ENDS.index(end)] = value
    start = entry.get("start")
    if isinstance(start, int | float) and (start < value if end == "lower" else start > value):
        del entry["start"]


def _set_limit(document: dict[str, Any], name: str, value: float) -> None:
    texts = constraint_texts(document)
    limit = _stated_limit(texts[name])
    assert limit
    texts[name] = f"{limit.string[: limit.start(1)]}{value:.15g}{limit.string[limit.end(1) :]}"
    document["constraints"] = texts if isinstance(document["constraints"], Mapping) else list(texts.values())
