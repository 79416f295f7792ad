"""All that is known of one problem's simulator, and those evaluations judged under a changed problem."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optarena.solvers.problems.constraints import formulas_of
from optarena.solvers.problems.problem import Problem
from optarena.solvers.utils.arrays import Array, Indices, Mask
from optarena.solvers.utils.hashes import digest
from optarena.solvers.utils.values import TOLERANCE, Values
from optarena.store.codes import ProblemKind

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Evidence:
    """Evaluations of a simulator, under whatever limits and bounds they were made. Of formulas, only `x` is kept.

    Attributes
    ----------
    x : (n, d) array
        The designs, in the problem's units.
    outputs : dict of (n,) arrays
        Each named output; NaN where the evaluation failed or lacks it.
    sent : dict of (n,) arrays
        The value of each parameter that reaches the simulator, and so changes its outputs.
    """

    problem: Problem
    x: Array
    outputs: Mapping[str, Array]
    sent: Mapping[str, Array]
    run_keys: Indices
    tolerance: float = TOLERANCE

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Mask | Indices) -> "Evidence":
        outputs, sent = ({name: column[rows] for name, column in table.items()} for table in (self.outputs, self.sent))
        return replace(self, x=self.x[rows], outputs=outputs, sent=sent, run_keys=self.run_keys[rows])

    @property
    def needed(self) -> tuple[str, ...]:
        """The outputs that the problem's formulas use."""
        formulas = formulas_of(self.problem)
        return formulas.needed if formulas else ()

    @cached_property
    def ok(self) -> Mask:
        return np.asarray(np.isfinite(self.table(self.outputs, self.needed)).all(axis=1))

    @cached_property
    def varied(self) -> list[str]:
        """The sent parameters that have had more than one value."""
        return [name for name, column in self.sent.items() if len(np.unique(column[self.ok])) > 1]

    @cached_property
    def stamp(self) -> str:
        """A text to cache results by."""
        columns = (self.x, *self.outputs.values(), *self.sent.values())
        content = hashlib.sha256(b"".join(column.tobytes() for column in columns)).hexdigest()
        document = json.dumps(self.problem.document)  # as text, since the order of variables and choices counts
        return digest([document, list(self.outputs), list(self.sent), self.tolerance, content])

    def table(self, columns: Mapping[str, Array], names: Sequence[str]) -> Array:
        return np.array([columns[name] for name in names]).reshape(len(names), len(self)).T

    def applies_to(self, problem: Problem) -> Mask:
        """The rows that are evaluations of this problem: within its search space, and with its sent parameters."""
        box, parameters = problem.box, problem.parameters
        rows = ((box.lower <= self.x) & (self.x <= box.upper)).all(axis=1)
        rows &= (np.abs(box.on_steps(self.x) - self.x) <= _ROUNDING * box.width).all(axis=1)
        if box.requirements and len(self):
            rows &= (box.requirements.lenient_excess(self.x) <= 0).all(axis=1)
        for name, column in self.sent.items():
            rows &= column == parameters[name]
        return np.asarray(rows)

    def judged(self, problem: Problem) -> Values:
        """Every row by this problem's formulas, with `x` in its own units. Rows that do not apply to it are NaN."""
        f, g = judge(problem, self.x, {name: self.outputs[name] for name in self.needed})
        unknown = ~(self.ok & self.applies_to(problem))
        f[unknown], g[unknown] = np.nan, np.nan
        return Values(self.x, f, g, self.tolerance)


def judge(problem: Problem, x: Array, outputs: Mapping[str, Array]) -> tuple[Array, Array]:
    """The minimised `f` (n,) and `g` (n, m) that follow from these outputs. No simulator is called."""
    if not len(x):
        return np.empty(0), np.empty((0, problem.n_constraints))
    if problem.kind is not ProblemKind.FORMULAS:
        formulas = formulas_of(problem)
        assert formulas
        found = formulas.outputs(x, outputs)
        return problem.sign * found.f, found.g
    pieces = list(problem.model.stream(x))
    return problem.sign * np.concatenate([piece.f for piece in pieces]), np.concatenate([piece.g for piece in pieces])


def outputs_behind(problem: Problem, x: Array, f: Array, g: Array) -> Array:
    """The needed outputs (n, k) that give these values of minimised `f` and of `g`, for results told without them.

    A row is NaN unless the formulas are linear in the outputs and determine them all.
    """
    formulas = formulas_of(problem)
    names = formulas.needed if formulas else ()

    def values(y: Array) -> Array:
        return np.column_stack(judge(problem, x, dict(zip(names, y.T, strict=True))))

    wanted, y = np.column_stack([f, g]), np.zeros((len(x), len(names)))
    jacobian = np.nan_to_num(np.stack([values(y + unit) - values(y) for unit in np.eye(len(names))], axis=-1), posinf=0)
    size = np.abs(jacobian).max(axis=-1, initial=np.finfo(float).tiny ** 0.5)
    jacobian /= size[..., None]
    for _ in range(3):  # the later rounds remove the rounding of the Jacobian
        y += (np.linalg.pinv(jacobian) @ np.nan_to_num((wanted - values(y)) / size)[..., None])[..., 0]
    matches = np.isclose(values(y), wanted, rtol=_ROUNDING, atol=_ROUNDING * size).all(axis=1)
    # Such as abs(y) is linear on either side of zero, and leaves the sign open.
    for other in (-y, 2 * y + 1):
        linear = values(y) + size * (jacobian @ (other - y)[..., None])[..., 0]
        matches &= (np.abs(values(other) - linear) <= 1e-3 * np.abs(linear - values(y)) + 1e-6 * size).all(axis=1)
    y[~matches | (np.linalg.matrix_rank(jacobian) < len(names))] = np.nan
    return y
