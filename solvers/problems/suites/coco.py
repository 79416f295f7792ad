"""The `bbob` and `bbob-constrained` suites of COCO (Hansen et al. 2021), computed by the package coco-experiment.

A problem's document holds its optimum, so a stored study opens without that package.
"""

import json
import math
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Generator, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.util import find_spec
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from optarena.solvers.problems.model import Model, Outputs
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.suites import coco_optima
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import (
    InputError,
    as_choice,
    as_integer,
    as_list,
    as_number,
    as_table,
    as_text,
    inside,
    known_keys,
)
from optarena.store.codes import ProblemKind
from optarena.store.text import plural

INSTALL_COMMAND = 'pip install ".[coco]"'
DIMENSIONS = (2, 3, 5, 10, 20, 40)
SELECTION_KEYS = ("coco", "functions", "dimensions", "instances")
MAX_INSTANCE = 100_000  # COCO makes a 32-bit seed of 10,000 times the instance
MAX_PROBLEMS = 5_000
_BOUND = 5.0
_ID = re.compile(r"(bbob|bbob-constrained)_f([0-9]{1,9})_i([0-9]{1,9})_d([0-9]{1,9})")
_RANGE = re.compile(r"([0-9]{1,9})(?:-([0-9]{1,9}))?")


@dataclass(frozen=True)
class CocoSuite:
    source: str
    objectives: tuple[str, ...]  # one for each function
    classes: Mapping[str, int]  # the last function of each


_BBOB_OBJECTIVES = (
    "sphere", "separable ellipsoid", "separable Rastrigin", "Büche-Rastrigin", "linear slope", "attractive sector",
    "step ellipsoid", "Rosenbrock", "rotated Rosenbrock", "rotated ellipsoid", "discus", "bent cigar", "sharp ridge",
    "different powers", "rotated Rastrigin", "Weierstrass", "Schaffer F7", "ill-conditioned Schaffer F7",
    "Griewank-Rosenbrock", "Schwefel", "Gallagher's 101 peaks", "Gallagher's 21 peaks", "Katsuura",
    "Lunacek bi-Rastrigin",
)  # fmt: skip
_CONSTRAINED_OBJECTIVES = (
    "sphere", "separable ellipsoid", "linear slope", "rotated ellipsoid", "discus", "bent cigar", "different powers",
    "separable Rastrigin", "rotated Rastrigin",
)  # fmt: skip
SUITES = {
    "bbob-constrained": CocoSuite(
        "Dufossé et al. 2022",
        tuple(name for name in _CONSTRAINED_OBJECTIVES for _ in range(6)),
        {"separable": 18, "ill-conditioned": 42, "multimodal": 54},
    ),
    "bbob": CocoSuite(
        "Hansen et al. 2009",
        _BBOB_OBJECTIVES,
        {
            "separable": 5,
            "moderately conditioned": 9,
            "ill-conditioned": 14,
            "multimodal": 19,
            "multimodal, weak structure": 24,
        },
    ),
}


class CocoId(NamedTuple):
    """One problem. As a string it is COCO's own id, such as `bbob_f001_i01_d05`."""

    suite: str
    function: int
    dimension: int
    instance: int

    def __str__(self) -> str:
        return f"{self.suite}_f{self.function:03}_i{self.instance:02}_d{self.dimension:02}"

    @staticmethod
    def parse(text: str) -> "CocoId | None":
        """None where the text is no such id. Raises InputError where COCO has no problem with these numbers."""
        if not (found := _ID.fullmatch(text.strip().lower())):
            return None
        with inside(text):
            return _checked(found[1], int(found[2]), int(found[4]), int(found[3]))

    @property
    def n_constraints(self) -> int:
        """Each objective comes with six numbers of active constraints, and half as many inactive ones."""
        if self.suite == "bbob":
            return 0
        d = self.dimension
        active = (1, 2, 6, 6 + d // 2, 6 + d, 6 + 3 * d)[(self.function - 1) % 6]
        return active + active // 2


class CocoModel(Model):
    """Calls COCO's C code in this process."""

    def __init__(self, coco_id: CocoId) -> None:
        self.id = coco_id
        self.kind = ProblemKind.FORMULAS if installed() else ProblemKind.FUNCTION
        # COCO takes one point a call. This many take some milliseconds, so that hundreds of problems launch quickly.
        self.max_samples = max(100, 30_000 // (coco_id.dimension * (coco_id.n_constraints + 5)))

    @cached_property
    def _problem(self) -> Any:
        _require_package()
        return coco_optima.open_problem(*self.id)

    def stream(self, x: Array) -> Generator[Outputs, None, None]:
        f, g = np.empty(len(x)), np.empty((len(x), self.id.n_constraints))
        with _ONE_CALLER:
            for row, point in enumerate(x):
                f[row] = self._problem(point)
                if g.size:
                    g[row] = self._problem.constraint(point)
        yield Outputs(f, g)


_ONE_CALLER = threading.Lock()  # a COCO problem answers from a buffer of its own, and pages run in threads
_OPTIMA: dict[CocoId, tuple[float, list[float]]] = {}


@cache
def installed() -> bool:
    return find_spec("cocoex") is not None


def selected_ids(selection: Mapping[str, Any]) -> list[CocoId]:
    """The problems of a study's `{ coco = "bbob", functions = [1, 8], dimensions = [2, 5], instances = "1-5" }`."""
    suite = as_choice(selection["coco"], SUITES, "coco")
    functions = _numbers(selection.get("functions", range(1, len(SUITES[suite].objectives) + 1)), "functions")
    dimensions = _numbers(selection.get("dimensions", (2, 5, 10)), "dimensions")
    instances = _numbers(selection.get("instances", 1), "instances")
    if (count := math.prod(map(len, (functions, dimensions, instances)))) > MAX_PROBLEMS:
        raise InputError(f"this selects {count:,} problems, and the limit is {MAX_PROBLEMS:,}", "coco")
    return [
        _checked(suite, function, d, instance) for d, function, instance in product(dimensions, functions, instances)
    ]


def coco_problems(ids: Iterable[CocoId]) -> list[Problem]:
    """The problems, with their optima. Ask for many at once, as each call with new ids starts a process."""
    ids = list(ids)
    find_optima(ids)
    return [coco_problem(coco_document(coco_id, *_OPTIMA[coco_id])) for coco_id in ids]


def find_optima(ids: Iterable[CocoId]) -> None:
    """Ask COCO for the optima that this process does not know yet."""
    if not (missing := [coco_id for coco_id in dict.fromkeys(ids) if coco_id not in _OPTIMA]):
        return
    _require_package()
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", coco_optima.__file__]
        done = subprocess.run(command, input=json.dumps(missing), cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"coco-experiment failed to give the optima: {done.stderr.strip()[-300:]}")
    _OPTIMA.update(zip(missing, json.loads(done.stdout.splitlines()[-1]), strict=True))


def coco_document(coco_id: CocoId, best_known: float | None, best_x: list[float] | None = None) -> dict[str, Any]:
    """What is stored of a problem. This needs no package."""
    suite, m = SUITES[coco_id.suite], coco_id.n_constraints
    constraints = f", with {plural(m, 'constraint')}" if m else ""
    document = {
        "name": str(coco_id),
        "description": f"Function {coco_id.function} of {coco_id.suite}: "
        f"{suite.objectives[coco_id.function - 1]}{constraints}. Instance {coco_id.instance}.",
        "source": suite.source,
        "suites": [coco_id.suite],
        "function_class": next(name for name, last in suite.classes.items() if coco_id.function <= last),
        "error": "absolute",
        "best_known": best_known,
        "best_x": best_x,
        "coco": coco_id._asdict(),
        "variables": {f"x{number}": [-_BOUND, _BOUND] for number in range(1, coco_id.dimension + 1)},
    }
    return {key: value for key, value in document.items() if value is not None}


def coco_problem(document: Mapping[str, Any]) -> Problem:
    """The problem of a document that has the key `coco`."""
    with inside("coco"):
        keys = known_keys(document["coco"], CocoId._fields)
        coco_id = _checked(*(keys.get(name) for name in CocoId._fields))
    allowed = coco_document(coco_id, 0.0, [])
    if stray := [key for key in document if key not in allowed]:
        raise InputError("cannot be set for a COCO problem; remove it", stray[0])
    variables = as_table(document.get("variables", allowed["variables"]), "variables")
    if len(variables) != coco_id.dimension:
        raise InputError(f"needs {coco_id.dimension} entries, as many as the dimension", "variables")
    best_x = document.get("best_x")
    return Problem(
        name=as_text(document["name"], "name"),
        bounds=list(variables.values()),
        n_constraints=coco_id.n_constraints,
        function=CocoModel(coco_id),
        variables=list(variables),
        best_known=as_number(document["best_known"], "best_known") if "best_known" in document else None,
        best_x=None if best_x is None else [as_number(value, "best_x") for value in as_list(best_x, "best_x")],
        document={**document, "variables": variables},
    )


def _require_package() -> None:
    if not installed():
        raise InputError(f"COCO's problems need the package coco-experiment; run {INSTALL_COMMAND}")


def _checked(suite: object, function: object, dimension: object, instance: object) -> CocoId:
    """COCO itself answers a number out of range with another problem, or ends the process."""
    name = as_choice(suite, SUITES, "suite")
    if (d := as_integer(dimension, "dimensions")) not in DIMENSIONS:
        raise InputError(f"COCO has the dimensions {', '.join(map(str, DIMENSIONS))}, not {d}", "dimensions")
    number = as_integer(function, "functions", low=1, high=len(SUITES[name].objectives))
    return CocoId(name, number, d, as_integer(instance, "instances", low=1, high=MAX_INSTANCE))


def _numbers(written: object, field: str) -> list[int]:
    """A number, a list of them, or a string of numbers and ranges as COCO writes them: "1-5, 8"."""
    numbers: list[int] = []
    for item in [written] if isinstance(written, int | float) else as_list(written, field):
        if not isinstance(item, str):
            numbers.append(as_integer(item, field))
            continue
        for word in re.sub(r"\s*[-–]\s*", "-", item).replace(",", " ").split():
            found = _RANGE.fullmatch(word)
            span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
            if not 0 < len(span) <= MAX_PROBLEMS:
                raise InputError(f"'{word}' is not a whole number, or a range such as 1-5", field)
            numbers += span
    if not numbers:
        raise InputError("give at least one number", field)
    return list(dict.fromkeys(numbers))
