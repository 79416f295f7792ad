"""The one type for a problem, whether it comes from a function or a file."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optarena.solvers.problems.description import Description, read_description
from optarena.solvers.problems.model import FunctionModel, Model, NoFunction, Outputs
from optarena.solvers.problems.repair import Requirements
from optarena.solvers.problems.search_space import SearchSpace
from optarena.solvers.problems.variables import Variable, read_variable
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError, as_integer, as_list, as_number, as_text, inside
from optarena.store.codes import ProblemKind


@dataclass(eq=False)
class Problem:
    """An optimisation problem: variables, one objective `f`, and constraints `g <= 0`.

    Parameters
    ----------
    name : str
    bounds : sequence, or dict by variable name
        For each variable a pair `(lower, upper)`, or a dict with the keys of a problem file: `bounds`, `step`, `log`,
        `values`, `choices` and `start`. In `x` a choice is its index from 0; `problem.box.inputs(x)` gives its name.
    n_constraints : int
        How many values `g` has.
    function : callable, optional
        Maps one point, an array (d,), to `(f, [g1, ...])`, or to `f` where there are no constraints. An exception or a
        value that is not finite makes a failed evaluation, and a wrong shape raises InputError. Without a function,
        results are told to an `Optimizer`.
    steps : sequence of float, optional
        A step for each variable, counted from its lower bound; 0 for a continuous one.
    variables : sequence of str, optional
        The variables' names; by default x1, x2, ...
    maximize : bool
    best_known : float, optional
        The best `f` known, in the problem's own direction. Errors are measured against it.
    best_x : sequence, optional
        The design that gives `best_known`.
    noisy : bool
        Whether evaluating a point again gives another value.
    revision : int or str, optional
        Lets a study reuse the runs of a function that reads files or calls programs. Change it when those change.

    Examples
    --------
    >>> def tube(x):
    ...     return x[0] * x[1], [100 - x[0] ** 2 * x[1]]
    >>> variables = {"diameter": {"bounds": (1, 100), "log": True}, "wall": {"values": [1, 1.5, 2]}}
    >>> Problem("tube", variables, 1, tube).evaluate([10, 1.5])
    (15.0, array([-50.]))
    """

    name: str
    bounds: Sequence[Any] | Mapping[str, Any]
    n_constraints: int = 0
    function: Callable[[Array], Any] | Model | None = field(default=None, repr=False)
    _: KW_ONLY
    steps: Sequence[float] = ()
    variables: Sequence[str] = ()
    maximize: bool = False
    best_known: float | None = None
    best_x: Sequence[float] | None = None
    noisy: bool = False
    revision: int | str | None = None
    requirements: Requirements | None = field(default=None, repr=False)  # from the `require` of a problem file
    document: Mapping[str, Any] = field(default_factory=dict, repr=False)  # the problem file, where there is one
    folder: Path | None = field(default=None, repr=False)  # where that file lies, if it names a simulator or table
    box: SearchSpace = field(init=False, repr=False)
    model: Model = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.bounds, Mapping):
            self.variables, self.bounds = list(self.bounds), list(self.bounds.values())
        self.bounds = as_list(self.bounds, "bounds")
        if not self.bounds:
            raise InputError("a problem needs at least one variable", "variables")
        self.n_constraints = as_integer(self.n_constraints, "n_constraints", low=0)
        self.variables = tuple(self.variables) or tuple(f"x{i + 1}" for i in range(self.dimension))
        self.steps = tuple(self.steps) or (0.0,) * self.dimension
        for name, values in {"variables": self.variables, "steps": self.steps, "best_x": self.best_x}.items():
            if values is not None and len(values) != self.dimension:
                raise InputError(f"needs {self.dimension} entries, one for each variable; got {len(values)}", name)
        declared = list(map(_variable, self.variables, self.bounds, self.steps))
        designs = self.function.designs if isinstance(self.function, Model) else None
        # A table's rows were chosen by `require` already, with room for weighing that solvers would not allow.
        self.box = SearchSpace(declared, None if designs else self.requirements, designs)
        self.bounds = [
            v if isinstance(entry, Mapping) else entry for v, entry in zip(declared, self.bounds, strict=True)
        ]
        self.steps = tuple(variable.step for variable in declared)
        if self.best_x is not None:
            with inside("best_x"):
                pairs = zip(declared, self.best_x, strict=True)
                self.best_x = [v.read(value) if isinstance(value, str) else as_number(value) for v, value in pairs]
        if isinstance(self.function, Model):
            self.model = self.function
        elif callable(self.function):
            self.model = FunctionModel(self.function, self.n_constraints)
        elif self.function is None:
            self.model = NoFunction()
        else:
            raise InputError("must be a function from a point to (f, [g1, ...])", "function")

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    @property
    def kind(self) -> ProblemKind:
        return self.model.kind

    @property
    def is_replayed(self) -> bool:
        """Whether a run on it costs nothing and follows from its seed, so that it is resumed by running it again."""
        return self.kind in (ProblemKind.FORMULAS, ProblemKind.TABLE)

    @property
    def description(self) -> Description:
        return read_description(self.document)

    @property
    def parameters(self) -> dict[str, float]:
        """The named numbers of its formulas. A changed copy has those of its original."""
        return dict(self.document.get("parameters", {}))

    @property
    def sent(self) -> list[str]:
        """The names that go to its simulator beside the variables."""
        return [as_text(name) for name in as_list(self.document.get("send", []))]

    @property
    def templates(self) -> list[str]:
        """The files that are filled in for each call of its simulator."""
        return list(map(str, as_list(self.document.get("templates", []))))

    @property
    def sign(self) -> float:
        """What turns the problem's own objective into one to minimise, and back."""
        return -1.0 if self.maximize else 1.0

    def value_names(self) -> tuple[str, ...]:
        """`f`, `g1`, `g2`, ..., as names of columns beside those of the variables."""
        names, taken = (
            ["f", *(f"g{i + 1}" for i in range(self.n_constraints))],
            {str(v).lower() for v in self.variables},
        )
        while not taken.isdisjoint(names):
            names = [f"{name}_" for name in names]
        return tuple(names)

    def without_function(self) -> "Problem":
        problem = copy(self)
        problem.function, problem.model = None, NoFunction()
        if self.box.designs:
            problem.box = SearchSpace(self.box.variables, self.requirements)
        return problem

    def evaluate(self, x: ArrayLike) -> tuple[Any, Array]:
        """`f` in the problem's own direction and `g`, for one point (d,) or a batch (n, d).

        Discrete variables are rounded first. Where the evaluation fails, the values are not finite. A simulator is not
        called for a point that breaks `require`, which fails. A table gives the values of the nearest row.
        """
        points = np.asarray(x, dtype=float)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dimension:
            raise InputError(f"a point of {self.name} has {self.dimension} values; got the shape {points.shape}")
        x = np.atleast_2d(points)
        pieces = list(self.stream(x if self.box.designs else self.box.on_steps(x)))
        # Points that failed before any showed how many values an output has have too few constraints.
        width = max(piece.g.shape[1] for piece in pieces)
        f = np.concatenate([piece.f for piece in pieces])
        g = np.concatenate([p.g if p.g.shape[1] == width else np.full((len(p.f), width), np.nan) for p in pieces])
        return (float(f[0]), g[0]) if points.ndim == 1 else (f, g)

    def stream(self, x: Array) -> Iterator[Outputs]:
        """The model's outputs at exactly these points (n, d), but that no simulator gets one that breaks `require`."""
        if self.kind in (ProblemKind.FORMULAS, ProblemKind.TABLE) or not self.requirements:
            yield from self._stream(x)
            return
        for broken, group in groupby(x, self.box.broken_requirement):
            points = np.array(list(group))
            if broken:
                reason = f"This design breaks the requirement '{broken}', so it was not simulated."
                yield from [Outputs.failed(self.n_constraints, reason)] * len(points)
            else:
                yield from self._stream(points)

    def _stream(self, x: Array) -> Iterator[Outputs]:
        if self.kind is not ProblemKind.SIMULATOR:
            return self.model.stream(x)
        # Imported here, as they build on this module.
        from optarena.solvers.evaluation.cache import Cache
        from optarena.solvers.evaluation.evaluator import evaluate_anew

        return evaluate_anew(Cache(self), x)


def _variable(name: str, entry: object, step: float) -> Variable:
    if step and not isinstance(entry, Variable):
        entry = {"step": step} | (dict(entry) if isinstance(entry, Mapping) else {"bounds": entry})
    with inside("variables", name):
        return read_variable(name, entry)
