"""What computes a problem's outputs, and the model around a Python function."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optarena.solvers.problems.table.nearest import Designs
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError
from optarena.solvers.utils.warning import warn_once
from optarena.store.codes import Origin, ProblemKind
from optarena.store.decoding import storable

_MOST_FIRST_PENALTIES = 3
NO_FUNCTION = "the results of this problem are told, so it cannot be evaluated here; use Optimizer, or a manual study"
_BOOLEAN_WARNING = (
    "A constraint returned a Boolean. True counts as broken, and a solver cannot tell by how much. "
    "Return the distance from the limit instead: for a <= b, return a - b."
)


@dataclass(frozen=True)
class EvaluationSource:
    """Where an evaluation's values came from: its origin and, from a simulator, every named output and the calls."""

    origin: Origin
    outputs: dict[str, float] | None = None
    calls: tuple[str, ...] | None = None  # one for each load case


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
    kind = ProblemKind.FUNCTION
    max_samples = 10**9  # the most points at which it is worth sampling, where it is given by formulas

    @property
    def designs(self) -> Designs | None:
        """The only points that it has values for, where it is a table."""
        return None

    @property
    def objective_alone(self) -> Callable[[Array], Array] | None:
        """A function for `f` (n,), where that takes no costly call."""
        return None

    @property
    def constraints_alone(self) -> Callable[[Array], Array] | None:
        """A function for `g` (n, m), where that takes no costly call."""
        return None

    def seeded(self, seed: int) -> "Model":
        """Give the model for one run with this seed. Only artificial noise and a table's replicates depend on it."""
        return self

    @abstractmethod
    def stream(self, x: Array) -> Generator[Outputs, None, None]:
        """The outputs at `x` (n, d), in order, in pieces as they become known. Closing it abandons the rest."""


class ShapeError(InputError):
    """A function returned values of the wrong shape. That is a programming error, and no failed evaluation."""


def as_constraint_values(returned: Any, owner: object, boolean_warning: str) -> Array:
    """Convert constraint values to a flat array. Booleans become 1 and 0, with one warning for their `owner`."""
    values = np.array(returned, dtype=float).ravel()
    parts = returned if isinstance(returned, list | tuple) else [returned]
    if any(np.asarray(part).dtype == bool for part in parts):
        warn_once(owner, boolean_warning)
    return values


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
        self._original = self
        self._penalties: list[Any] | None = None  # a run's results, for as long as all have been a number alone

    def seeded(self, seed: int) -> "FunctionModel":
        model = copy(self)
        model._penalties = []
        return model

    def stream(self, x: Array) -> Generator[Outputs, None, None]:
        for point in x:
            try:
                outputs = self._read(self._function(point.copy()))
            except ShapeError:
                raise
            except Exception as error:
                outputs = Outputs.failed(self._n_constraints, storable(f"{type(error).__name__}: {error}"))
            yield outputs

    def _read(self, returned: Any) -> Outputs:
        f, g = returned if isinstance(returned, tuple | list) and len(returned) == 2 else (returned, ())
        expected = self._n_constraints
        try:
            values = as_constraint_values(g, self._original, _BOOLEAN_WARNING)
            if values.size != expected:
                raise ValueError(f"the function gave {values.size} constraints, but n_constraints is {expected}")
            outputs = Outputs(np.array(f, dtype=float).reshape(1), values[None])
        except (TypeError, ValueError):
            if _signals_failure([f, g]) or not np.array(f, dtype=object).size:
                raise
            if np.isscalar(f) and not np.array(g, dtype=object).size and self._may_be_penalty(f):
                raise
            raise ShapeError(
                f"the function returned {reprlib.repr(returned)}, but n_constraints is {expected}. Return "
                "(f, [g1, ...]) with one f and that many values of g, or None for a failed evaluation"
            ) from None
        self._penalties = None
        return outputs

    def _may_be_penalty(self, f: Any) -> bool:
        """Tell whether a number without constraints may signal a failure. A run's first few must then be equal."""
        if self._penalties is None:
            return True
        self._penalties.append(f)
        return len(self._penalties) != _MOST_FIRST_PENALTIES or len(set(self._penalties)) == 1


def _signals_failure(value: Any) -> bool:
    """Whether it holds None, NaN, infinity or another value that is no real number, which fails in any shape."""
    if isinstance(value, list | tuple):
        return any(map(_signals_failure, value))
    try:
        return not np.isfinite(np.array(value, dtype=float)).all()
    except (TypeError, ValueError):
        return isinstance(value, str) or not isinstance(value, Iterable)
