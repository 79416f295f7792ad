"""What computes a problem's outputs, and the model around a Python function."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError
from optarena.store.codes import ProblemKind

NO_FUNCTION = "the results of this problem are told, so it cannot be evaluated here; use Optimizer, or a manual study"


@dataclass(frozen=True)
class EvaluationSource:
    """Where an evaluation's values came from: its origin and, from a simulator, every named output and the call."""

    origin: str
    outputs: dict[str, float] | None = None
    call: str | None = None


@dataclass(frozen=True)
class Outputs:
    """`f` (n,) in the problem's own direction and `g` (n, m). A row that raised is NaN, with its reason in `errors`."""

    f: Array
    g: Array
    errors: dict[int, str] = field(default_factory=dict)
    source: EvaluationSource | None = None  # of a single row

    @staticmethod
    def failed(n_constraints: int, reason: str) -> "Outputs":
        return Outputs(np.full(1, np.nan), np.full((1, n_constraints), np.nan), {0: reason})


class Model(ABC):
    cheap = False  # whether a page may evaluate it unasked
    max_first_failures: int | None = None  # a run stops when this many calls have failed, and none has succeeded
    max_samples = 10**9  # the most points at which it is worth sampling, where it is cheap

    @property
    def kind(self) -> ProblemKind:
        return ProblemKind.FORMULAS if self.cheap else ProblemKind.FUNCTION

    @property
    def objective_alone(self) -> Callable[[Array], Array] | None:
        """A function for `f` (n,), where that takes no costly call."""
        return None

    @property
    def constraints_alone(self) -> Callable[[Array], Array] | None:
        """A function for `g` (n, m), where that takes no costly call."""
        return None

    def seeded(self, seed: int) -> "Model":
        """The model as the run with this seed sees it. Only artificial noise depends on the seed."""
        return self

    @abstractmethod
    def stream(self, x: Array) -> Generator[Outputs, None, None]:
        """The outputs at `x` (n, d), in order, in pieces as they become known. Closing it abandons the rest."""


class BooleanConstraintError(InputError):
    """No failed evaluation, as every other would fail too."""


def as_constraint_values(returned: Any) -> Array:
    """True could mean met or broken, and as a number it would silently be one of them."""
    for value in returned if isinstance(returned, list | tuple) else [returned]:
        if np.asarray(value).dtype == bool:
            raise BooleanConstraintError(
                f"a constraint returned {value}, not a number. Return how far it is from its limit: for a <= b, "
                "a - b in a Problem, and b - a in an 'ineq' of SciPy"
            )
    return np.array(returned, dtype=float).ravel()


class NoFunction(Model):
    """Of a problem whose results are told."""

    kind = ProblemKind.MANUAL

    def stream(self, x: Array) -> Generator[Outputs, None, None]:
        raise InputError(NO_FUNCTION)


class FunctionModel(Model):
    """A function of one point that returns `(f, g)`, or `f` alone where there are no constraints."""

    def __init__(self, function: Callable[[Array], Any], n_constraints: int) -> None:
        self._function = function
        self._n_constraints = n_constraints

    def stream(self, x: Array) -> Generator[Outputs, None, None]:
        for point in x:
            try:
                outputs = self._read(self._function(point.copy()))
            except BooleanConstraintError:
                raise
            except Exception as error:
                outputs = Outputs.failed(self._n_constraints, f"{type(error).__name__}: {error}")
            yield outputs

    def _read(self, returned: Any) -> Outputs:
        f, g = returned if isinstance(returned, tuple | list) and len(returned) == 2 else (returned, ())
        values = as_constraint_values(g)[None]
        if values.size != self._n_constraints:
            raise ValueError(f"the function gave {values.size} constraints, but n_constraints is {self._n_constraints}")
        return Outputs(np.array(f, dtype=float).reshape(1), values)
