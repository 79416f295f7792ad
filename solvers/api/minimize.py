"""`minimize`: one run in this process."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optarena.solvers.api.result import Result, result_of
from optarena.solvers.api.run_study import WorkspaceLike, as_workspace, one_run
from optarena.solvers.evaluation.cache import Cache
from optarena.solvers.execution.hosting import run_hosted
from optarena.solvers.execution.pool import Pool
from optarena.solvers.execution.solving import Run
from optarena.solvers.methods.declaration import Solver
from optarena.solvers.methods.options import build_options
from optarena.solvers.methods.registry import find_solver
from optarena.solvers.methods.running import reason_to_skip, require_budget
from optarena.solvers.problems.catalogue import get_problem
from optarena.solvers.problems.files import with_counts
from optarena.solvers.problems.model import NO_FUNCTION, EvaluationSource
from optarena.solvers.problems.problem import Problem
from optarena.solvers.referee.history import History
from optarena.solvers.referee.settings import DEFAULT_BUDGET, build_rules
from optarena.solvers.studies.python_objects import holding, with_references
from optarena.solvers.studies.run_spec import RunSpec
from optarena.solvers.studies.study import build_study
from optarena.solvers.utils.stop import Stop
from optarena.solvers.utils.threads import one_thread
from optarena.solvers.utils.validation import InputError, as_integer, as_table, inside
from optarena.solvers.utils.values import Values
from optarena.store import Workspace
from optarena.store.codes import COUNTS_FOUND, Assessment, Origin, ProblemKind, StopReason
from optarena.store.db.evaluation_rows import stored_evaluations, to_columns
from optarena.store.db.states import RunState
from optarena.store.queries.one_run import read_run

_CALLS_BEFORE_WARNING = 3


def minimize(
    problem: Problem | str | Path,
    solver: Solver | str | Path = "auto",
    budget: int | str = DEFAULT_BUDGET,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    *,
    x0: ArrayLike | None = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool = False,
    workspace: WorkspaceLike | None = None,
    name: str | None = None,
    **settings: Any,
) -> Result:
    """Solve one problem with one solver, in this process.

    Parameters
    ----------
    problem : Problem, str or Path
        A problem, the id of a built-in one, or a problem file.
    solver : solver, str or Path
        A decorated solver, the id of a built-in one, or a `.py` file.
    budget : int or str
        The most evaluations, as a number or a formula in the dimension `d`.
    seed : int
    options : dict, optional
        The solver's options.
    x0 : (d,) or (n, d) array, optional
        A design to evaluate first, in the problem's units. Several are the whole initial design.
    callback : callable, optional
        Called with the `Result` so far whenever there are new evaluations. It ends the run by returning True or by
        raising StopIteration.
    progress : bool
        Show a progress bar.
    workspace : str, path or Workspace, optional
        Store the run there, as a study. Calling again then pays only for what the workspace lacks.
    name : str, optional
        That study's name; by default the problem's, the solver's and the seed.
    **settings
        The rules of a study file: `cost`, `max_ncc`, `max_calls`, `iterations`, `tolerance`, `design`, `stop` and
        `asynchronous`.

    Returns
    -------
    Result

    Examples
    --------
    >>> disc = Problem("disc", [(-2, 2), (-2, 2)], 1, lambda x: (x[0] + x[1], [x @ x - 2]))
    >>> result = minimize(disc, budget=30, x0=[0, 0])
    >>> result.success, round(result.fun, 3)
    (True, -2.0)
    """
    solved, chosen = problem if isinstance(problem, Problem) else get_problem(problem), find_solver(solver)
    if solved.kind is ProblemKind.MANUAL:
        raise InputError(NO_FUNCTION, solved.name)
    settings, seed = {"budget": budget, **settings}, as_integer(seed, "seed", low=0)
    if x0 is not None:
        settings["design"] = _design_from(x0, solved) | as_table(settings.get("design", {}), "design")
    if workspace is not None:
        name = name or f"{solved.name}, {chosen.id}, seed {seed}"
        study = {"name": name, **one_run(problem, solver, seed, options), **settings}
        return _stored(study, as_workspace(workspace), callback, progress)
    with inside("options"):
        chosen_options = build_options(chosen.options_type, options or {})
    spec = RunSpec(solved, chosen, chosen_options, rules := build_rules(settings, solved))
    if reason := reason_to_skip(chosen, solved, rules):
        raise InputError(reason, "solver")
    require_budget(chosen, spec.options, solved, rules)
    with closing(_Observer(spec, callback, progress)) as observer, one_thread():
        run = Run(spec, seed, on_rows=observer)
        if solved.kind is ProblemKind.SIMULATOR:
            stop_reason = run.simulate(Cache(solved, cancelled=lambda: observer.stop_reason is not None))
        else:
            stop_reason = run.solve()
    ledger, stop_reason = run.ledger, observer.stop_reason or stop_reason
    return result_of(run.problem, rules.tolerance, ledger.history, stop_reason, ledger.notes, ledger.assessment)


class _Observer:
    """Watches a run for its caller: the progress bar, the callback, and the warning that the function only raises."""

    def __init__(self, spec: RunSpec, callback: Callable[[Result], object] | None, progress: bool) -> None:
        self.stop_reason: StopReason | None = None
        self._spec = spec
        self._callback = callback
        self._bar = _progress_bar(spec.rules.budget) if progress else None
        self._may_warn = spec.problem.kind is ProblemKind.FUNCTION  # a simulator's run stops instead
        self._error: Exception | None = None

    def __call__(self, history: History) -> None:
        rows, problem, rules = history.rows, self._spec.problem, self._spec.rules
        if self._may_warn and len(rows) >= min(_CALLS_BEFORE_WARNING, rules.budget):
            self._may_warn = False
            if all(rows["error"]) and all(history.points["error"][history.points["known"] > 0]):
                message = f"The first {len(rows)} evaluations of {problem.name} all raised: {rows['error'][-1]}"
                warnings.warn(message, RuntimeWarning, stacklevel=1)
        if self._bar is not None:
            values = Values(rows["x"], rows["f"], rows["g"], rules.tolerance)
            best = f"best {problem.sign * values.f[values.best]:.6g}" if values.feasible.any() else "none feasible"
            self._bar.set_postfix_str(best, refresh=False)
            self._bar.update(history.last("cost") - self._bar.n)
        if self._callback and self._wants_to_stop(self._callback, history):
            self.stop_reason = StopReason.CALLBACK
            raise Stop(StopReason.CANCELLED)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        if self._error:
            raise self._error

    def _wants_to_stop(self, callback: Callable[[Result], object], history: History) -> bool:
        result = result_of(
            self._spec.problem, self._spec.rules.tolerance, history, StopReason.RUNNING, {}, Assessment()
        )
        try:
            return isinstance(answer := callback(result), bool | np.bool_) and bool(answer)
        except StopIteration:
            return True
        except Exception as error:  # kept from the solver, which might swallow it
            self._error = error
            return True


def _progress_bar(budget: int) -> Any:
    from tqdm.auto import tqdm  # importing it warns in a notebook that lacks ipywidgets

    return tqdm(total=budget, unit=" evaluations")


def _design_from(x0: ArrayLike, problem: Problem) -> dict[str, Any]:
    points = np.array(x0, dtype=object, ndmin=1).tolist()
    design = {"points": points} if points and isinstance(points[0], list) else {"start": points}
    try:
        build_rules({"design": design}, problem)
    except InputError as error:
        raise InputError(
            error.message, "x0", *(part for part in error.path if part not in ("design", "start"))
        ) from None
    return design


def _stored(
    written: Mapping[str, Any], workspace: Workspace, callback: Callable[[Result], object] | None, progress: bool
) -> Result:
    document, objects = with_references(written)
    with holding(objects):
        study = build_study(document, Path.cwd())
        [cell] = study.cells
        if cell.skip:
            raise InputError(cell.skip, "solver")
        with closing(_Observer(cell.spec, callback, progress)) as observer:
            name = run_hosted(study, Pool(workspace), everything=True, on_rows=observer)
    with workspace.connect() as connection:
        run = read_run(workspace, name, position=0)
        rows = stored_evaluations(connection, run.run_key)
    if run.state in (RunState.FAILED, RunState.PAUSED):
        raise InputError(run.reason or run.state, name)
    problem = with_counts(cell.spec.problem, run.document.get(COUNTS_FOUND, {}))
    origins = zip(rows["origin"].to_pylist(), rows["outputs"].to_pylist(), strict=True)
    sources = [origin and EvaluationSource(Origin(origin), dict(outputs or ())) for origin, outputs in origins]
    history = History(problem.dimension, problem.n_constraints)
    history.rows.append(len(rows), {**to_columns(rows, problem.dimension, problem.n_constraints), "source": sources})
    stop_reason = observer.stop_reason or run.stop or StopReason.CANCELLED
    return result_of(problem, cell.spec.rules.tolerance, history, stop_reason, run.remarks, run.assessment)
