"""`Optimizer`: ask for designs, evaluate them wherever you like, and tell the results."""

import json
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from optarena.solvers.api.result import Result, message_of, result_of
from optarena.solvers.api.run_study import WorkspaceLike, as_workspace, one_run
from optarena.solvers.execution.in_workspace import in_workspace
from optarena.solvers.execution.manual.changes import Kind
from optarena.solvers.execution.manual.experiment import MAX_ASKED, Experiment
from optarena.solvers.execution.manual.plan import Doubt
from optarena.solvers.execution.manual.results import Told, from_outputs, from_values, output_names, read_design
from optarena.solvers.execution.manual.stored import StoredExperiment, launch_manual, stored_solver
from optarena.solvers.execution.manual.tables import all_trials, history_table
from optarena.solvers.execution.manual.telling import plan_results
from optarena.solvers.methods.declaration import Solver
from optarena.solvers.problems.files import displayed_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.program import is_reference
from optarena.solvers.referee.settings import RULE_KEYS
from optarena.solvers.studies.entries import problem_entries, written_design
from optarena.solvers.studies.python_objects import holding, with_references
from optarena.solvers.studies.study import Study, build_study
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError, as_integer, as_list, as_table, inside
from optarena.store import Workspace
from optarena.store.codes import Remark
from optarena.store.db.calls import Ending
from optarena.store.queries.trials import manual_run

_LEFT_OUT: Any = ...  # unlike None, which tells a failure
_REMEDIES = {Doubt.OUTSIDE: "Correct it, or tell it with keep_outside=True."}


class Optimizer:
    """Suggests designs for experiments, or for jobs that you submit yourself.

    The solver keeps no state: at each `ask` it starts from the results so far and keeps away from the pending designs.
    So results may come in any order, days later, and from other processes.

    Parameters
    ----------
    problem : Problem, str or Path
        It needs no function. Leave it out to open a stored study as it is, by `workspace` and `name`.
    solver : solver, str or Path, optional
        `auto`, which is the default, a Kriging solver, `random`, or one that declares `continues=True`.
    seed : int, optional
        By default 0.
    workspace : str, path or Workspace, optional
        Where the run is stored, as a manual study. Without one it stays in memory.
    name : str, optional
        That study's name; by default the problem's. The same workspace and name open it again. It then keeps its
        solver, seed, budget and rules, but for those that are given anew.
    budget : int or str, optional
        With one, `ask` gives no more designs once as many have been told or are pending.
    options : dict, optional
        The solver's options.
    **settings
        The rules of a study file: `tolerance`, `design` and `stop`.

    Examples
    --------
    >>> optimizer = Optimizer(Problem("mix", [(0, 1), (20, 90)], n_constraints=1))
    >>> X = optimizer.ask(4)
    >>> optimizer.tell(X[2], 1.7, [-0.3])
    >>> optimizer.pending.shape, optimizer.result.fun
    ((3, 2), 1.7)
    """

    def __init__(
        self,
        problem: Problem | str | Path | None = None,
        solver: Solver | str | Path | None = None,
        seed: int | None = None,
        workspace: WorkspaceLike | None = None,
        name: str | None = None,
        *,
        budget: int | str | None = None,
        options: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> None:
        self.workspace = None if workspace is None else as_workspace(workspace)
        self._objects: dict[str, Any] = {}
        self._lock = threading.RLock()
        if problem is None:
            if self.workspace is None or name is None:
                raise InputError("give a problem, or the workspace and the name of a stored study", "problem")
            self.name = name
            self._stored = StoredExperiment(self.workspace, name)
            self._variables = self._stored.read().problem.box.variables
            if settings or any(given is not None for given in (solver, seed, budget, options)):
                warnings.warn(
                    "Without its problem, a study is opened as it is, and other arguments are ignored.", stacklevel=2
                )
            return
        written = one_run(problem, solver or "auto", 0 if seed is None else seed, options) | {"manual": True} | settings
        document, self._objects = with_references(written | ({} if budget is None else {"budget": budget}), told=True)
        with holding(self._objects):
            self.name = name or problem_entries(document["problems"], Path.cwd())[0].label
            if self.workspace:
                document = self._with_stored_settings(document, solver is None, seed is None, options is None)
            study = build_study(document | {"name": self.name}, Path.cwd())
            self._variables = study.cells[0].spec.problem.box.variables
            if self.workspace is None:
                self._experiment = Experiment(study.cells[0].spec, study.seeds[0], study.states_budget)
                self._experiment.tell_given()
                return
            if not _is_stored(study, self.workspace):
                launch_manual(in_workspace(study, self.workspace), self.workspace, replace=True)
            self._stored = StoredExperiment(self.workspace, self.name)

    def _with_stored_settings(
        self, document: dict[str, Any], keep_solver: bool, keep_seed: bool, keep_options: bool
    ) -> dict[str, Any]:
        """Fill in what the caller has left out from the manual study of this name, if there is one."""
        assert self.workspace
        with self.workspace.connect() as connection:
            run = manual_run(connection, self.name)
            if run is None or (stored := self.workspace.study_file(self.name)[0]) is None:
                return document
        [problem], [old], [new] = stored["problems"], stored["solvers"], document["solvers"]
        stored |= problem if isinstance(problem, dict) else {}
        kept = {key: stored[key] for key in (*RULE_KEYS, "description") if key in stored}
        [entry] = problem_entries(document["problems"], Path.cwd())
        before = displayed_problem(run.definition["problem"]["document"])
        if "design" in kept and entry.problem.box.variables != before.box.variables:
            design = written_design(kept).items()  # its points were those of other ranges or choices
            kept["design"] = {key: value for key, value in design if key in ("size", "from", "trust_imported")}
        if keep_solver:
            solver = stored_solver(run.definition, self.workspace)
            if is_reference(old["id"]):  # an object of an earlier process, for which `solver` refuses to ask
                self._objects[old["id"]] = replace(solver, revision=old["id"])
            new = new | {"id": f"{solver.file}:{solver.id}" if solver.file else old["id"]}
        if keep_options and (keep_solver or new["id"] == old["id"]) and not is_reference(old["id"]):
            new = old | {"id": new["id"]}
        return kept | document | {"solvers": [new]} | ({"seeds": [run.definition["seed"]]} if keep_seed else {})

    def ask(self, n: int = 1, fixed: Mapping[str, Any] | None = None) -> Array:
        """Suggest `n` new designs, which are then pending.

        Parameters
        ----------
        n : int
        fixed : dict, optional
            Values by the names of variables, which these designs all have. A choice may be named.

        Returns
        -------
        (n, d) array
            In the problem's units, with each choice as its index. There are fewer rows, or none, once the budget is
            spent, a stop rule holds, or every design has been tried.
        """
        count = as_integer(n, "n", low=1, high=MAX_ASKED)
        with self._open(to_edit=True) as experiment:
            return experiment.points(experiment.ask(count, fixed)[0])

    def tell(
        self,
        x: Any,
        f: Any = _LEFT_OUT,
        g: Any = None,
        *,
        outputs: Any = None,
        correct: bool = False,
        keep_outside: bool = False,
    ) -> None:
        """Record the results of one design, or of several. Either all are taken, or none.

        Parameters
        ----------
        x : (d,) or (n, d) array, or dict by variable name
            The design that was really tried. A pending one that it equals, or was rounded from, is no longer pending.
            Any other is your own. Telling the same result again adds nothing; another result is a repeat.
        f : float, or (n,)
            The objective, in the problem's own direction. None or NaN for a failure, whose `outputs` are kept. With
            None, `outputs` that hold all that the formulas need are a result.
        g : (m,) or (n, m) array
            The constraints, each met at 0 or below.
        outputs : dict, or n of them
            Named outputs. For a problem file with `manual = true`, they stand in place of `f` and `g`. Those that are
            left out can be told later.
        correct : bool
            Replace what was last told of this design.
        keep_outside : bool
            Keep a design that is far outside the bounds, or has an unknown choice. It is left out of the result.
        """
        with self._open(to_edit=True) as experiment:
            results, answers = _results(experiment.problem, x, f, g, outputs), {Doubt.OUTSIDE: True}
            plan = plan_results(experiment, results, answers if keep_outside else {}, correct=correct)
            experiment.save(plan, _REMEDIES)
            marks = {mark for change in plan.effective for mark in experiment.trials[change.call.trial or 0].marks}
        if Remark.BREAKS_REQUIRE in marks and not keep_outside:
            warnings.warn(Remark.BREAKS_REQUIRE.value, stacklevel=2)
        if any(change.kind is Kind.REPEATED for change in plan.changes) and not experiment.problem.noisy:
            warnings.warn(
                "This design was told before with another result, and both now count. To replace the earlier one, tell "
                "it with correct=True. If results vary, give the problem noisy=True.",
                stacklevel=2,
            )

    def abandon(self, x: Any) -> None:
        """Give up a pending design (d,), or several (n, d), or withdraw a result. The solver learns nothing from it."""
        with self._open(to_edit=True) as experiment:
            designs = [read_design(point, experiment.problem) for point in (x if _is_batch(x) else [x])]
            experiment.save(plan_results(experiment, [Told(design, Ending.CANCELLED) for design in designs], {}))

    def undo(self, save: int | None = None) -> None:
        """Take back one call of `tell` or `abandon`: the last, or that with this number in `changes`."""
        with self._open(to_edit=True) as experiment:
            experiment.undo(None if save is None else as_integer(save, "save", low=1))

    @property
    def pending(self) -> Array:
        """The designs (k, d) that were asked for, and neither told nor abandoned."""
        with self._open() as experiment:
            return experiment.points(experiment.pending)

    @property
    def trials(self) -> pd.DataFrame:
        """A row for each design that was asked for or told, with its state, its outputs, and who told it when."""
        with self._open() as experiment:
            return all_trials(experiment)

    @property
    def changes(self) -> pd.DataFrame:
        """A row for each change of a trial, oldest first, with its save, its old and new values, and who made it."""
        with self._open() as experiment:
            return history_table(experiment)

    @property
    def result(self) -> Result:
        """The best design that has been told, by the mean of its replicates."""
        with self._open() as experiment:
            return experiment_result(experiment)

    @contextmanager
    def _open(self, *, to_edit: bool = False) -> Iterator[Experiment]:
        with self._lock, holding(self._objects):
            if self.workspace and to_edit:
                with self._stored.editing() as experiment:
                    self._require_same_order(experiment.problem)
                    yield experiment
            else:
                yield self._stored.read() if self.workspace else self._experiment

    def _require_same_order(self, problem: Problem) -> None:
        """Refuse to go on where the numbers in the caller's designs have come to mean other variables or choices."""
        for old, new in zip(self._variables, problem.box.variables, strict=False):
            if old.name != new.name or old.choices != new.choices[: len(old.choices)]:
                raise InputError(
                    f"its variables or choices have changed order since this Optimizer was made, at {old.name}. "
                    "Make a new one, and tell earlier designs by the names of their variables and choices",
                    self.name,
                )


def experiment_result(experiment: Experiment) -> Result:
    """Sum up what has been told. Under noise, this fits models."""
    experiment.recommend()
    problem, history, reason = experiment.problem, experiment.history(), experiment.stop_reason()
    result = result_of(
        problem, experiment.spec.rules.tolerance, history, reason, experiment.remarks, experiment.assessment
    )
    best = next((design for design in experiment.ranked_designs()[:1] if design.feasible is not None), None)
    if best is None:
        return result
    x, feasible = np.array(best.first.x), bool(best.feasible)
    result = replace(result, x=x, design=problem.box.inputs(x), fun=best.f, g=best.g, outputs=best.outputs)
    message = message_of(history, True, feasible, reason, result.converged)
    return replace(result, feasible=feasible, message=message, replicates=best.replicates, std=best.std)


def _is_stored(study: Study, workspace: Workspace) -> bool:
    with workspace.connect() as connection:
        if manual_run(connection, study.name) is None or (stored := workspace.study_file(study.name)[0]) is None:
            return False
    # As text too, since the order of a problem's variables and choices counts.
    is_in_order = json.dumps(stored["problems"]) == json.dumps(study.document["problems"])
    return is_in_order and stored == dict(json.loads(json.dumps(study.document)))


def _is_batch(x: Any) -> bool:
    if isinstance(x, np.ndarray):
        return x.ndim == 2
    return (
        isinstance(x, list | tuple)
        and bool(x)
        and all(isinstance(row, list | tuple | np.ndarray | Mapping) for row in x)
    )


def _results(problem: Problem, x: Any, f: Any, g: Any, outputs: Any) -> list[Told]:
    if not _is_batch(x):
        return [_result(problem, x, f, g, outputs)]
    columns = []
    for name, column in {"f": f, "g": g, "outputs": outputs}.items():
        is_missing = column is None or column is _LEFT_OUT
        columns.append([column] * len(x) if is_missing else [column] if np.isscalar(column) else as_list(column, name))
        if name == "g" and len(x) == 1 and len(columns[-1]) != 1:  # one design from ask(1), with its constraints
            columns[-1] = [column]
        if len(columns[-1]) != len(x):
            raise InputError(f"has {len(columns[-1])} entries, but x has {len(x)} designs", name)
    results = []
    for number, row in enumerate(zip(x, *columns, strict=True)):
        with inside(f"x[{number}]"):
            results.append(replace(_result(problem, *row), place=f"x[{number}]"))
    return results


def _result(problem: Problem, x: Any, f: Any, g: Any, outputs: Any) -> Told:
    point = read_design(x, problem)
    if isinstance(f, Mapping):
        return from_outputs(point, outputs or f, problem)
    if outputs is not None and (
        f is _LEFT_OUT or (f is None and as_table(outputs, "outputs").keys() >= {*output_names(problem)})
    ):
        return from_outputs(point, outputs, problem)
    return from_values(point, None if f is _LEFT_OUT else f, g, problem, outputs)
