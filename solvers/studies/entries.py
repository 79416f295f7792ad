"""The problems and solvers that a study file lists, each under a label of its own."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from optarena.solvers.methods.declaration import Solver
from optarena.solvers.methods.options import Option, build_options, declared_options
from optarena.solvers.methods.registry import find_solver, get_solver, names_file
from optarena.solvers.problems.catalogue import get_problem, suites
from optarena.solvers.problems.files import build_problem, read_problem, with_counts
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import simulator_of
from optarena.solvers.problems.simulator.program import is_reference
from optarena.solvers.problems.suites import coco
from optarena.solvers.problems.suites.copies import ImpossibleChangeError, changes_of, require_formulas
from optarena.solvers.referee.settings import DESIGN_KEYS, RULE_KEYS
from optarena.solvers.studies.changes import changed_problem, new_values
from optarena.solvers.studies.python_objects import find_object
from optarena.solvers.utils.validation import (
    InputError,
    as_flag,
    as_list,
    as_table,
    as_text,
    inside,
    known_keys,
    unknown,
)
from optarena.store.codes import COUNTS_FOUND

MAX_GRID_SIZE = 1_000
_PROBLEM_KEYS = ("id", "definition", *coco.SELECTION_KEYS, "changes", "set", "label", "options", *RULE_KEYS)


@dataclass(frozen=True)
class ProblemEntry:
    label: str
    problem: Problem
    settings: Mapping[str, Any]  # rules that differ from the study's
    reference: str | None = None  # how to name it again; None where its definition is written out
    options: Mapping[str, Any] = field(default_factory=dict)  # for each solver that has an option of that name
    values: Mapping[str, float] = field(default_factory=dict)  # those that `set` has changed in the problem

    def written(self) -> Any:
        """The entry for a study file that stands alone, as far as it can."""
        own = {**self.settings, "options": dict(self.options)} if self.options else self.settings
        own = {**own, "set": dict(self.values)} if self.values and self.reference else own
        changes = changes_of(self.problem)
        if self.reference == self.label and not own and not changes:
            return self.reference
        source: dict[str, Any] = {"id": self.reference} if self.reference else {"definition": self.problem.document}
        if self.reference and changes:
            source["changes"] = replace(changes, centre=None).written()
        return {"label": self.label, **own, **source}

    def with_settings(self, **settings: Any) -> "ProblemEntry":
        return replace(self, settings={**self.settings, **settings})


@dataclass(frozen=True)
class SolverEntry:
    label: str
    solver: Solver
    options: Any
    reference: str | None = None  # its file, where it has one

    @property
    def changed_options(self) -> dict[str, Any]:
        defaults = asdict(build_options(self.solver.options_type, {}))
        return {name: value for name, value in asdict(self.options).items() if value != defaults[name]}

    def written(self) -> dict[str, Any]:
        entry = {"id": self.reference or self.solver.id, "label": self.label, "options": self.changed_options}
        return {key: value for key, value in entry.items() if value and (key, value) != ("label", self.solver.id)}

    def on(self, problem: ProblemEntry) -> "SolverEntry":
        """With the options that this problem sets in place of its own."""
        present = asdict(self.options)
        given = {name.strip().lower(): value for name, value in problem.options.items()}
        if not (changes := {name: given[name.lower()] for name in present if name.lower() in given}):
            return self
        with inside("problems", problem.label, "options"):
            return replace(self, options=build_options(self.solver.options_type, present | changes))


def problem_entries(written: object, folder: Path | None) -> list[ProblemEntry]:
    """A problem that is named twice, as by two suites, counts once. Files may be named only with a `folder`."""
    items = [known_keys({"id": item} if isinstance(item, str) else item, _PROBLEM_KEYS) for item in as_list(written)]
    # A stored study names its COCO problems one by one, and one process can find all their optima.
    coco.find_optima(filter(None, (coco.CocoId.parse(str(keys.get("id"))) for keys in items)))
    entries: list[ProblemEntry] = []
    seen: dict[str, list[Any]] = {}
    for entry in (entry for keys in items for entry in _problems_of(keys, folder)):
        if entry.written() not in (namesakes := seen.setdefault(entry.label, [])):
            namesakes.append(entry.written())
            entries.append(entry)
    if not entries:
        raise InputError("choose at least one problem")
    return [
        replace(entry, label=label) for entry, label in zip(entries, _distinct(e.label for e in entries), strict=True)
    ]


def solver_entries(written: object, folder: Path | None) -> list[SolverEntry]:
    """One for each point of an entry's `grid`. A solver that appears twice is told apart by its options."""
    entries: list[SolverEntry] = []
    for number, item in enumerate(as_list(written), 1):
        with inside(f"entry {number}"):
            entries += _solvers_of(item, folder)
    if not entries:
        raise InputError("choose at least one solver")
    uses = Counter(entry.label for entry in entries)
    labels = (_with_values(entry.label, entry.changed_options if uses[entry.label] > 1 else {}) for entry in entries)
    return [replace(entry, label=label) for entry, label in zip(entries, _distinct(labels), strict=True)]


def require_known_options(problems: Iterable[ProblemEntry], solvers: Iterable[SolverEntry]) -> None:
    names = sorted({name for entry in solvers for name in asdict(entry.options)})
    for problem in problems:
        with inside("problems", problem.label, "options"):
            known_keys(problem.options, names, "option")


def written_design(settings: Mapping[str, Any]) -> dict[str, Any]:
    with inside("design"):
        return known_keys(
            settings.get("design", {}), ("from", "trust_imported", "values_of", COUNTS_FOUND, *DESIGN_KEYS)
        )


def design_source(settings: Mapping[str, Any]) -> tuple[str | None, dict[str, Any]]:
    """The study or run named by `design = { from = ... }`, if any, and the rest of `design`."""
    design = written_design(settings)
    design = {key: value for key, value in design.items() if key not in ("values_of", COUNTS_FOUND)}
    with inside("design"):
        if "from" in design and design.keys() & {"size", "start", "infeasible"}:
            raise InputError("earlier evaluations are the whole design; leave out size, start and infeasible", "from")
        if as_flag(design.pop("trust_imported", False), "trust_imported") and "from" not in design:
            raise InputError("applies to the study or run that from names; add from", "trust_imported")
        return as_text(design.pop("from"), "from") if "from" in design else None, design


def _problems_of(keys: Mapping[str, Any], folder: Path | None) -> list[ProblemEntry]:
    options = as_table(keys.get("options", {}), "options")
    settings = {key: value for key, value in keys.items() if key in RULE_KEYS}
    entries = _named_problems(keys, folder)
    if "changes" in keys:
        entries = _changed_copies(entries, keys["changes"])
    if "set" in keys:
        with inside("set"):
            entries = [_with_values_set(entry, as_table(keys["set"])) for entry in entries]
    # Values that were carried over from an earlier study say how many values its outputs had.
    if isinstance(design := settings.get("design"), Mapping) and (counts := design.get(COUNTS_FOUND)):
        entries = [
            replace(e, problem=with_counts(e.problem, counts)) if simulator_of(e.problem) else e for e in entries
        ]
    return [
        replace(entry, label=as_text(keys.get("label", entry.label), "label"), settings=settings, options=options)
        for entry in entries
    ]


def _with_values_set(entry: ProblemEntry, written: Mapping[str, Any]) -> ProblemEntry:
    """TOML reads an unquoted `upper.wall = 20` as a table."""
    flat = {name: value for name, value in written.items() if not isinstance(value, Mapping)}
    flat |= {f"{kind}.{name}": written[kind][name] for kind in written if kind not in flat for name in written[kind]}
    values = new_values(entry.problem, flat)
    return replace(entry, problem=changed_problem(entry.problem, values), values=values)


def _named_problems(keys: Mapping[str, Any], folder: Path | None) -> list[ProblemEntry]:
    if "coco" in keys:
        if keys.keys() & {"id", "definition"}:
            raise InputError("selects problems by itself; put the id or definition in an entry of its own", "coco")
        problems = coco.coco_problems(coco.selected_ids(keys))
        return [ProblemEntry(problem.name, problem, {}, problem.name) for problem in problems]
    if stray := [key for key in coco.SELECTION_KEYS if key in keys]:
        raise InputError('selects among COCO\'s problems; add coco = "bbob" or "bbob-constrained"', stray[0])
    if "definition" in keys:
        problem = build_problem(keys["definition"])
        return [ProblemEntry(problem.name, problem, {})]
    if is_reference(name := as_text(keys.get("id"), "id")):
        problem = find_object(name)
        return [ProblemEntry(problem.name, problem, {}, name)]
    if name.lower().endswith(".toml"):
        problem = read_problem(_required(folder, name) / name)
        # A simulator or table stays in its file: written out, it would look like one that somebody typed.
        return [ProblemEntry(Path(name).stem, problem, {}, name if problem.folder else None)]
    return [ProblemEntry(member, get_problem(member), {}, member) for member in _catalogue_ids(name.lower())]


def _changed_copies(originals: list[ProblemEntry], changes: object) -> list[ProblemEntry]:
    """Of several problems, those that cannot be shifted or rotated are left out."""
    copies, refusals = [], []
    for entry in originals:
        with inside(entry.label):
            require_formulas(entry.problem)
        if changes_of(entry.problem):
            raise InputError(f"{entry.label} is a changed copy already; give all changes in one table", "changes")
        try:
            problem = build_problem({**entry.problem.document, "changes": changes}, folder=entry.problem.folder)
        except ImpossibleChangeError as error:
            refusals.append(error)
        else:
            label = entry.label + problem.name.removeprefix(entry.problem.name)
            copies.append(replace(entry, label=label, problem=problem))
    if not copies:
        raise refusals[0]
    return copies


def _catalogue_ids(name: str) -> list[str]:
    suite = name.removeprefix("suite:").strip()
    if suite in suites():
        return suites()[suite]
    if suite in coco.SUITES:
        raise InputError(f'write this suite as {{ coco = "{suite}", dimensions = [2, 5], instances = [1, 2] }}')
    if name.startswith("suite:"):
        raise unknown("suite", suite, suites())
    return [str(coco.CocoId.parse(name) or name)]


def _solvers_of(item: object, folder: Path | None) -> list[SolverEntry]:
    keys = known_keys({"id": item} if isinstance(item, str) else item, ("id", "label", "options", "grid"))
    name = as_text(keys.get("id"), "id")
    if is_reference(name):
        solver: Solver = find_object(name)
    else:
        solver = find_solver(name, _required(folder, name)) if names_file(name) else get_solver(name)
    label, reference = (
        as_text(keys.get("label", solver.id), "label"),
        name if solver.file or is_reference(name) else None,
    )
    declared = {option.name: option for option in declared_options(solver.options_type)}
    with inside("options"):
        fixed = known_keys(keys.get("options", {}), declared, "option")
    with inside("grid"):
        points = _grid_points(keys.get("grid", {}), declared, fixed)
    with inside("options"):
        return [
            SolverEntry(
                _with_values(label, point), solver, build_options(solver.options_type, fixed | point), reference
            )
            for point in points
        ]


def _grid_points(written: object, declared: Mapping[str, Option], fixed: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Every combination of the values, with the last option varying fastest. An empty grid has one, of no values."""
    axes = {}
    for name, values in known_keys(written, declared, "option").items():
        if name in fixed:
            raise InputError("is also set in options; keep one of the two", name)
        listed = [values] if isinstance(values, int | float) else as_list(values, name)
        if not listed:
            raise InputError("give at least one value", name)
        axes[name] = list(dict.fromkeys(map(declared[name].checked, listed)))
    if (size := math.prod(map(len, axes.values()))) > MAX_GRID_SIZE:
        raise InputError(f"has {size:,} combinations, and the limit is {MAX_GRID_SIZE:,}")
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def _with_values(label: str, options: Mapping[str, Any]) -> str:
    return " ".join([label, *(f"{name}={value}" for name, value in options.items())])


def _required(folder: Path | None, name: str) -> Path:
    if folder is None:
        raise InputError(f"'{name}' is a file, and only a study file on this machine may name files")
    return folder


def _distinct(labels: Iterable[str]) -> list[str]:
    taken: dict[str, None] = {}
    numbers: Counter[str] = Counter()
    for label in labels:
        candidate = label
        while candidate in taken:
            numbers[label] += 1
            candidate = f"{label} ({numbers[label] + 1})"
        taken[candidate] = None
    return list(taken)
