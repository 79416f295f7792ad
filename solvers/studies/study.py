"""A study: read from its file, checked whole, and laid out as pairings of a problem and a solver."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import tomli_w

from optarena.solvers.methods.running import reason_against_pending, reason_to_skip, require_budget, shape_of
from optarena.solvers.problems.mixtures import misplaced_sums
from optarena.solvers.problems.table.measurements import omissions
from optarena.solvers.problems.table.model import table_of
from optarena.solvers.problems.writing import in_order
from optarena.solvers.referee.counts import require_plain_counts, whole_number
from optarena.solvers.referee.settings import RULE_KEYS, build_rules
from optarena.solvers.studies.entries import (
    ProblemEntry,
    SolverEntry,
    design_source,
    problem_entries,
    require_known_options,
    solver_entries,
)
from optarena.solvers.studies.run_spec import RunSpec
from optarena.solvers.studies.sweep import Sweep, Value, build_sweep, present_values
from optarena.solvers.utils.validation import (
    InputError,
    as_flag,
    as_integer,
    as_list,
    as_text,
    inside,
    known_keys,
    parse_toml,
    read_toml,
    unknown,
)
from optarena.store.codes import ProblemKind

MAX_RUNS = 50_000
DEFAULT_SEEDS = 5
PRESETS = Path(__file__).parent / "presets"
_KEYS = ("name", "description", "problems", "solvers", "seeds", "sweep", "manual", *RULE_KEYS)


@dataclass(frozen=True)
class Cell:
    """One labelled `RunSpec`, to be run on every seed. In a sweep, `base` has the labels of the cell that it varies."""

    problem: str
    solver: str
    spec: RunSpec
    skip: str | None
    swept: Value | None = None
    base: tuple[str, str] | None = None
    design_source: str | None = None  # the study or run whose points the launch makes its initial design

    @property
    def present(self) -> dict[str, Any]:
        """What a sweep may vary here, with the value that it has now."""
        return present_values(self.spec.problem, self.spec.options, self.spec.rules.budget)


@dataclass(frozen=True)
class Study:
    name: str
    document: dict[str, Any]  # as written, but with suites and the files of formula problems spelt out
    folder: Path | None
    seeds: list[int]
    cells: list[Cell]
    is_manual: bool = False  # whether its results are told
    states_budget: bool = False

    @property
    def size(self) -> int:
        return len(self.cells) * len(self.seeds)

    @property
    def plain_cells(self) -> list[Cell]:
        """Those that no sweep has changed."""
        return [cell for cell in self.cells if cell.base is None]

    @property
    def sweepable(self) -> dict[str, list[Any]]:
        """What a sweep may vary, with the values that it has in the study's unchanged runs."""
        found: dict[str, dict[Any, None]] = {}
        for cell in self.plain_cells:
            for name, value in cell.present.items():
                found.setdefault(name, {})[value] = None
        return {name: list(values) for name, values in found.items()}

    def named(self, name: str) -> "Study":
        return replace(self, name=name, document=self.document | {"name": name})

    def warnings(self) -> list[str]:
        """Pairings that will be skipped, or that are unfair to the solver; and the rows that a table leaves out."""
        found: dict[str, None] = {}
        for label, problem in {cell.problem: cell.spec.problem for cell in self.cells}.items():
            if table := table_of(problem):
                found |= dict.fromkeys(f"{label}: {sentence}" for sentence in omissions(table.left_out))
        if self.is_manual:
            found |= dict.fromkeys(misplaced_sums(self.cells[0].spec.problem))
        for cell in self.cells:
            solver, problem, rules = cell.spec.solver, cell.spec.problem, cell.spec.rules
            if cell.skip:
                found[f"{solver.id} is skipped where this holds: {cell.skip}"] = None
            elif solver.caution and (caution := solver.caution(shape_of(problem, rules))):
                found[f"{solver.id}: {caution}"] = None
        return list(found)


def preset_ids() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def preset_descriptions() -> dict[str, str]:
    return {preset: read_toml(PRESETS / f"{preset}.toml").get("description", "") for preset in preset_ids()}


def read_study(source: str | Path) -> Study:
    """The study in a file, or a preset by its id."""
    path = Path(source)
    if not path.is_file() and str(source) in preset_ids():
        path = PRESETS / f"{source}.toml"
    elif not path.exists() and not path.suffix:
        raise unknown("study file or preset", str(source), preset_ids())
    with inside(str(source)):
        folder = None if path.parent == PRESETS else path.resolve().parent
        return build_study(read_toml(path, parse_study), folder, default_name=path.stem)


def parse_study(content: bytes | str) -> dict[str, Any]:
    """Parse a study file. A count such as `budget = 1.000`, which TOML reads as 1, is refused as ambiguous."""
    as_typed = parse_toml(content, parse_float=str)
    problems = as_typed.get("problems")
    for settings in (as_typed, *(problems if isinstance(problems, list) else ())):
        require_plain_counts(settings)
    return parse_toml(content)


def build_study(written: Mapping[str, Any], folder: Path | None = None, default_name: str = "study") -> Study:
    """Check everything before anything is queued. Without a `folder` the study may name no file, and so no code."""
    document = {"name": default_name} | known_keys(written, _KEYS)
    as_text(document.get("description", "none"), "description")
    with inside("problems"):
        problems = problem_entries(document.get("problems", []), folder)
    is_manual = as_flag(document.get("manual", False), "manual")
    is_manual |= any(entry.problem.kind is ProblemKind.MANUAL for entry in problems)
    seeds = _seeds(document.get("seeds", 1 if is_manual else DEFAULT_SEEDS))
    with inside("solvers"):
        solvers = solver_entries(document.get("solvers", ["auto"]), folder)
    _require_size(len(problems) * len(solvers) * len(seeds))
    settings = {key: document[key] for key in RULE_KEYS if key in document}
    require_known_options(problems, solvers)
    pairs = [(problem, solver.on(problem)) for problem, solver in product(problems, solvers)]
    cells = [_cell(problem, solver, settings) for problem, solver in pairs]
    if "sweep" in document:
        with inside("sweep"):
            sweep = build_sweep(document["sweep"])
            if sweep.vary not in (sweepable := {name for cell in cells for name in cell.present}):
                raise unknown("thing to vary", sweep.vary, sweepable)
            varied = [(*pair, cell) for pair, cell in zip(pairs, cells, strict=True) if sweep.vary in cell.present]
            _require_size((len(cells) + len(varied) * len(sweep.values)) * len(seeds))
            cells += [cell for base in varied for cell in _swept_cells(sweep, *base, settings)]
    if isinstance(document.get("seeds"), str):
        document["seeds"] = len(seeds)
    document |= {"problems": [entry.written() for entry in problems], "solvers": [entry.written() for entry in solvers]}
    if is_manual:
        _require_manual(cells, seeds)
    states_budget = "budget" in settings or any("budget" in entry.settings for entry in problems)
    return Study(as_text(document["name"], "name"), document, folder, seeds, cells, is_manual, states_budget)


def as_toml(document: Mapping[str, Any]) -> str:
    problems = [
        entry | {"definition": in_order(entry["definition"])}
        if isinstance(entry, dict) and "definition" in entry
        else entry
        for entry in document["problems"]
    ]
    return tomli_w.dumps({**document, "problems": problems})


def _cell(
    problem: ProblemEntry,
    solver: SolverEntry,
    settings: Mapping[str, Any],
    swept: Value | None = None,
    base: Cell | None = None,
) -> Cell:
    settings = {**settings, **problem.settings}
    source, design = design_source(settings)
    rules = build_rules({**settings, "design": design}, problem.problem)
    skip = reason_to_skip(solver.solver, problem.problem, rules)
    if not skip and (source is None or rules.design_points):
        require_budget(solver.solver, solver.options, problem.problem, rules)
    spec = RunSpec(problem.problem, solver.solver, solver.options, rules)
    varied = (base.problem, base.solver) if base else None
    return Cell(problem.label, solver.label, spec, skip, swept, varied, source)


def _swept_cells(
    sweep: Sweep, problem: ProblemEntry, solver: SolverEntry, base: Cell, settings: Mapping[str, Any]
) -> Iterator[Cell]:
    rules = base.spec.rules
    if sweep.vary.startswith("parameter.") and sum(map(bool, rules.design_values)) > sum(
        map(bool, rules.design_outputs)
    ):
        raise InputError(
            "the design's given values hold only for the unchanged problem; give its outputs, or no values"
        )
    for value in sweep.values:
        yield _cell(*sweep.variant(problem, solver, base.spec.rules.budget, value), settings, value, base)


def _require_manual(cells: list[Cell], seeds: list[int]) -> None:
    if len(cells) > 1 or len(seeds) > 1:
        message = "a manual study has one problem, one solver and one seed, and no sweep; make a study for each"
        raise InputError(message, "seeds" if len(cells) == 1 else "problems")
    if cells[0].spec.problem.kind is ProblemKind.TABLE:
        remedy = "For new experiments, write manual = true in place of its table, and tell the sheet"
        raise InputError(f"a table has all its results, so none can be told. {remedy}", "problems", cells[0].problem)
    if reason := cells[0].skip or reason_against_pending(cells[0].spec.solver):
        raise InputError(f"cannot work by ask and tell here: {reason}", "solvers", cells[0].solver)
    if cells[0].spec.rules.cost != "points":
        raise InputError("results are told for whole points; leave this out", "cost")


def _seeds(written: object) -> list[int]:
    if isinstance(written, int | float | str):
        with inside("seeds"):
            count = as_integer(whole_number(written), low=1)
        _require_size(count)
        return list(range(count))
    seeds = [as_integer(seed, "seeds", low=0, high=2**32 - 1) for seed in as_list(written, "seeds")]
    if not seeds:
        raise InputError("give a number of seeds, or a list with at least one", "seeds")
    return list(dict.fromkeys(seeds))


def _require_size(runs: int) -> None:
    if runs > MAX_RUNS:
        raise InputError(f"this makes {runs:,} runs, and a study may have {MAX_RUNS:,}; split it", "seeds")
