"""How a solver is declared."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, get_args, get_type_hints

import numpy as np

from optarena.solvers.methods.options import NoOptions, declared_options
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.validation import as_integer, as_number, inside, unknown

Search = Callable[[Referee, np.random.Generator, Any], None]
Speed = Literal["fast", "surrogate", "kriging", "sampling"]


class Family(StrEnum):
    DEFAULT = "Default"
    KRIGING = "Kriging"
    SURROGATE = "Other surrogates"
    CLASSICAL = "Classical and sampling"
    POPULATION = "Population"
    EXTERNAL = "Other packages"
    OWN = "Your own"


@dataclass(frozen=True)
class Shape:
    """What a solver may know of a run before it starts."""

    dimension: int
    n_constraints: int
    stepped: bool
    cost: str
    choices: bool = False  # whether a variable has unordered choices


@dataclass(frozen=True)
class Solver:
    id: str
    search: Search
    options_type: type[Any]
    summary: str
    family: Family
    source: str
    revision: int | str | None
    design_size: Callable[[Any, int], int] | None
    unsuitable: Callable[[Shape], str | None] | None
    caution: Callable[[Shape], str | None] | None
    extra: str | None
    modules: tuple[str, ...]
    continues: bool = False
    adaptive: bool = True
    batch_size: int | str = 1
    speed: Speed = "fast"
    usual_calls: int | None = None
    checks_per_call: float = 0.0
    sources: tuple[str, ...] = ()
    file: Path | None = None  # where it was loaded from, unless it is built in or installed

    @property
    def install_command(self) -> str | None:
        """What to run in the clone to make this solver available; None where it already is."""
        if all(map(find_spec, self.modules)):
            return None
        return f'pip install ".[{self.extra}]"' if self.extra else f"pip install {' '.join(self.modules)}"


def solver(
    id: str,
    summary: str = "",
    *,
    family: Family = Family.OWN,
    source: str = "",
    revision: int | str | None = None,
    design_size: Callable[[Any, int], int] | None = None,
    unsuitable: Callable[[Shape], str | None] | None = None,
    caution: Callable[[Shape], str | None] | None = None,
    extra: str | None = None,
    modules: tuple[str, ...] = (),
    continues: bool = False,
    adaptive: bool = True,
    batch_size: int | str = 1,
    speed: Speed = "fast",
    usual_calls: int | None = None,
    checks_per_call: float = 0.0,
    sources: Sequence[str] = (),
) -> Callable[[Search], Solver]:
    """Declare a function `search(referee, rng, options)` as a solver.

    The function asks the `Referee` for evaluations until that ends the run, and draws random numbers only from `rng`.
    The annotation of `options`, if there is one, names a frozen dataclass whose fields are made by `option`.

    Parameters
    ----------
    id : str
        Its name in studies and tables.
    summary, source : str
        One line on the method, and the paper that it comes from.
    family : Family
        The group in which the dashboard lists it.
    revision : int or str, optional
        Raise it whenever the solver's behaviour changes. Without one, it is a hash of the solver's source files.
    design_size : callable, optional
        From the options and the dimension to the size of its initial design, which is the smallest budget allowed.
    unsuitable, caution : callable, optional
        From the run's `Shape` to a reason to skip the run, or to a warning that the pairing is unfair; else None.
    extra, modules : str, tuple of str
        The modules that it imports, whose versions are recorded, and the extra of OptArena that installs them.
    continues : bool
        Whether it can start from any points in `referee.seen`, and keeps away from `referee.pending`. Only such a
        solver is not replayed on a simulator, and can work by ask and tell, or asynchronously.
    adaptive : bool
        False for a sampler whose points depend on no result. It too can work by ask and tell, or asynchronously.
    batch_size : int or str
        The points of one iteration, or the name of the `int` option that sets them. Ask and tell sets that option to
        the number of points wanted.
    speed : {"fast", "surrogate", "kriging", "sampling"}
        What its own time goes on, for the forecast: a little arithmetic for each point, a model that is quick to fit,
        Kriging fitted to all points in each iteration, or drawing and checking many cheap points.
    usual_calls : int, optional
        For the forecast of a solver that ends by itself: about how many calls of the objective it makes.
    checks_per_call : float
        For the forecast: the feasible points that it finds by checking the constraints alone, for each such call.
    sources : list of str
        Further files or folders that it needs, by their paths from the solver's file: data, or modules that it does
        not simply import from beside it. They count in its revision, and go into a package.

    Returns
    -------
    callable
        A decorator that turns the function into a solver.

    Examples
    --------
    >>> from optarena.solvers import minimize
    >>> @solver("uniform")
    ... def uniform(referee, rng, options):
    ...     while True:
    ...         referee.evaluate(rng.random(referee.dimension))
    >>> minimize("g24", uniform, budget=10).cost
    10
    """
    if not isinstance(id, str) or not id.strip():
        raise TypeError('a solver needs an id, as in @solver("my-solver")')
    with inside(f"the solver {id}"):
        if speed not in get_args(Speed):
            raise unknown("speed", str(speed), get_args(Speed))
        as_number(checks_per_call, "checks_per_call", low=0)
        if usual_calls is not None:
            as_integer(usual_calls, "usual_calls", low=1)
        if not isinstance(batch_size, str):
            as_integer(batch_size, "batch_size", low=1)

    def declare(search: Search) -> Solver:
        parameters = list(inspect.signature(search).parameters)
        if len(parameters) != 3:
            raise TypeError(f"the solver {id} must take three arguments: referee, rng, options")
        options_type = get_type_hints(search).get(parameters[2], NoOptions)
        if isinstance(batch_size, str):
            names = [option.name for option in declared_options(options_type) if option.kind is int]
            if batch_size not in names:
                raise TypeError(f"the solver {id} has no int option '{batch_size}' to set its batch size")
        return Solver(
            id,
            search,
            options_type,
            summary,
            family,
            source,
            revision,
            design_size,
            unsuitable,
            caution,
            extra,
            modules,
            continues,
            adaptive,
            batch_size,
            speed,
            usual_calls,
            checks_per_call,
            (str(sources),) if isinstance(sources, str | Path) else tuple(map(str, sources)),
        )

    return declare
