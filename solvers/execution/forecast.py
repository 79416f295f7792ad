"""A rough forecast of the time and disk that a study still needs, and the most simulator calls that it can make.

Each pairing is judged by the best evidence there is: its own finished runs, else a model of its solver's work scaled
to that solver's other runs in the workspace, else the model alone.
"""

import math
from dataclasses import dataclass

import pandas as pd

from optarena.solvers.evaluation.outages import most_calls
from optarena.solvers.execution.in_workspace import in_workspace
from optarena.solvers.execution.predecessors import StartingPoint, starting_points
from optarena.solvers.execution.solving import evaluations_left
from optarena.solvers.methods.declaration import Solver
from optarena.solvers.problems.constraints import calls_per_evaluation
from optarena.solvers.problems.simulator.model import simulated
from optarena.solvers.referee.rules import Rules
from optarena.solvers.stored.problem_rows import problem_row
from optarena.solvers.studies.run_spec import RunSpec, run_id
from optarena.solvers.studies.study import Study
from optarena.store import Workspace
from optarena.store.codes import ProblemKind
from optarena.store.db.call_files import CallFiles
from optarena.store.queries.runs import finished_runs, member_runs, timings
from optarena.store.text import file_size, listed, noun_for, plural, rough_duration

_ITERATIONS_TO_FEASIBLE = 8
_SECONDS_A_RUN, _SECONDS_A_ROW = 0.03, 1e-5  # of queueing and storing
_SECONDS_TO_START = 3.0


@dataclass(frozen=True)
class Forecast:
    runs: int  # those that the workspace lacks
    seconds: float  # of one worker
    bytes: float
    timed_runs: int  # those of `runs` whose solver has been timed in this workspace
    untimed_calls: int  # of simulators that have never run here; not in `seconds`
    evaluations: int = 0  # the most points that are simulated, each counted once for each of its load cases
    calls: int = 0  # the most calls that these can take
    checks_are_calls: bool = False  # whether checks of the constraints are simulated outside the budget
    is_manual: bool = False
    reused: int = 0  # runs that the workspace has finished already
    leaving: int = 0  # runs that the study which this one replaces has, and this one has not
    leaving_labels: str = ""  # their solvers, problems and seeds

    def sentence(self, workers: int) -> str:
        if self.is_manual:
            return "Nothing is computed here: the study suggests designs, and waits for their results."
        if not self.runs:
            return "Every run is already in this workspace."
        workers = min(workers, self.runs)
        calls = ", plus the simulator's own time" if self.untimed_calls else ""
        timed = "timings stored here" if self.timed_runs > self.runs / 2 else "typical speeds"
        time = rough_duration(_SECONDS_TO_START + self.seconds / workers)
        disk = file_size(self.bytes, digits=1) if self.bytes >= 1e6 else "under 1 MB"
        return (
            f"{plural(self.runs, 'run')} to compute: roughly {time} on {plural(workers, 'worker')}{calls}, "
            f"and {disk} of disk. This is a guess from {timed}, and can be several times off.{self._calls_sentence()}"
        )

    def reuse_sentence(self) -> str:
        return f"Reused: {plural(self.reused, 'finished run')}." if self.reused else "No run is reused."

    def leaving_sentence(self) -> str:
        if not self.leaving:
            return "No run leaves the study."
        runs = f"{plural(self.leaving, 'run')} of {self.leaving_labels}"
        return f"Leaving the study: {runs}. What has been computed stays in the workspace."

    def _calls_sentence(self) -> str:
        if not self.calls:
            return ""
        text = f" It makes up to {self.calls:,} simulator calls, and at most {self.evaluations:,} if none fails."
        remedy = " Each check of the constraints is a call that this budget does not count; `max_ncc` limits them."
        return text + remedy if self.checks_are_calls else text


def forecast(study: Study, workspace: Workspace, replaced: str | None = None) -> Forecast:
    """Forecast a launch, which may take the place of the study named `replaced`."""
    if study.is_manual:
        return Forecast(0, 0.0, 0.0, 0, 0, is_manual=True)
    study = in_workspace(study.named(replaced or study.name), workspace)
    specs = {cell.spec.fingerprint(): cell.spec for cell in study.cells if not cell.skip}
    owners = {run_id(fingerprint, seed): fingerprint for fingerprint in specs for seed in study.seeds}
    with workspace.connect() as connection:
        done, timed = finished_runs(connection, owners), timings(connection)
        before = member_runs(connection, replaced or "")
        starts = [(spec, start) for _, spec, start in starting_points(study, connection)]
    done = done.loc[~done["imported"]]  # a launch computes these here
    leaving = before.loc[~before["run"].isin(owners)]
    unfinished = [
        (spec, *_still_to_simulate(spec, start, workspace), start.last("cost"))
        for spec, start in starts
        if spec.problem.kind is ProblemKind.SIMULATOR
    ]
    finished = dict(iter(done.groupby(done["run"].map(owners))))
    solvers = {spec.solver.id: spec.solver for spec in specs.values()}
    speeds = {name: _measured_over_modelled(solver, timed) for name, solver in solvers.items()}
    totals = timed.groupby("problem_key")[["evaluation_seconds", "cost"]].sum()
    call_seconds = (totals["evaluation_seconds"] / totals["cost"]).to_dict()

    runs = timed_runs = untimed_calls = 0
    seconds = size = 0.0
    for fingerprint, spec in specs.items():
        problem, own = spec.problem, finished.get(fingerprint, done[:0])
        missing = len(study.seeds) - len(own)
        if len(own):
            rows, each = own["evaluations"].mean(), (own["solver_seconds"] + own["evaluation_seconds"]).mean()
        else:
            points, iterations, rows = _expected_counts(spec)
            work = _solver_seconds(spec.solver, points, iterations, rows, problem.dimension, problem.n_constraints)
            each = work * (speeds[spec.solver.id] or 1.0)
            if not problem.is_replayed:
                known = call_seconds.get(problem_row(problem)["problem_key"])
                each += min(points, (spec.rules.max_calls or math.inf) / calls_per_evaluation(problem)) * (known or 0.0)
                untimed_calls += missing * points * (known is None)
        runs += missing
        timed_runs += missing * (speeds[spec.solver.id] is not None)
        seconds += missing * (each + _SECONDS_A_RUN + rows * _SECONDS_A_ROW)
        size += missing * (3000 + rows * 8 * (problem.dimension + problem.n_constraints + 4))
    # Runs that go on from a record have had their share of the time.
    seconds -= sum(
        spent * call_seconds.get(problem_row(spec.problem)["problem_key"], 0.0) for spec, _, _, spent in unfinished
    )
    evaluations, calls = (
        sum(min(left * calls_per_evaluation(spec.problem), most) for spec, most, left, _ in unfinished),
        sum(most for _, most, _, _ in unfinished),
    )
    outside = any(left > spec.rules.budget for spec, _, left, _ in unfinished)
    needed = runs, max(float(seconds), 0.0), float(size), timed_runs, untimed_calls, evaluations, calls, outside
    return Forecast(*needed, reused=len(done), leaving=leaving["run"].nunique(), leaving_labels=_labels(leaving))


def _labels(runs: pd.DataFrame) -> str:
    """Describe runs, as in "cobyla and random on spring, with seeds 0 and 1"."""
    seeds = f"{noun_for(runs['seed'].nunique(), 'seed')} {listed(map(str, runs['seed']))}"
    return f"{listed(runs['solver'])} on {listed(runs['problem'])}, with {seeds}"


def _still_to_simulate(spec: RunSpec, start: StartingPoint, workspace: Workspace) -> tuple[int, int]:
    """Count the most calls that a run can still make, and the most points that it can simulate."""
    model, rules = simulated(spec.problem), spec.rules
    points = evaluations_left(model, rules, start.last("nfe"), start.last("ncc"))
    calls = most_calls(points, model)
    if rules.max_calls:
        earlier = [] if start.is_first else CallFiles(workspace.folder).calls_of(start.lineage)
        made = sum(call.lineage == start.lineage and not call.is_free for call in earlier)
        calls = min(calls, max(rules.max_calls - made, 0))
    return calls, points


def _expected_counts(spec: RunSpec) -> tuple[int, int, float]:
    """Points, iterations and stored rows of one run, taking it that no stop rule on x* or f* ends it early."""
    solver, problem, rules = spec.solver, spec.problem, spec.rules
    own_size = solver.design_size(spec.options, problem.dimension) if solver.design_size else 0
    design, q = rules.stated_design_size(problem.dimension) or own_size, _batch_size(spec)
    usual, checks = solver.usual_calls or rules.budget, solver.checks_per_call
    points = min(rules.budget, usual, design + q * _iteration_limit(rules))
    points = min(points, len(problem.box.designs)) if problem.box.designs else points
    rows = float(points)
    if checks and rules.cost == "objective" and problem.kind is ProblemKind.FORMULAS:
        sampled = problem_row(problem)
        rows += min(rules.max_ncc, points * checks * sampled["samples"] / max(sampled["feasible_samples"], 0.1))
    return points, math.ceil(max(points - design, 0) / q), rows


def _batch_size(spec: RunSpec) -> int:
    """Find the points of one iteration. An option that is left to the solver counts as one point."""
    size = spec.solver.batch_size
    return max(getattr(spec.options, size) or 1, 1) if isinstance(size, str) else size


def _iteration_limit(rules: Rules) -> int:
    limit = rules.iterations or rules.budget
    return min(limit, _ITERATIONS_TO_FEASIBLE) if rules.stop_feasible else limit


def _solver_seconds(solver: Solver, points: float, iterations: float, rows: float, d: int, m: int) -> float:
    """CPU seconds on a 2-core Linux VM. A model is fitted in each iteration, and searched for each point."""
    if solver.speed == "sampling":
        return 0.5 + 4e-6 * rows
    if solver.speed == "kriging":
        fit, search = 0.012 + (m + 1) * (0.003 + 1e-7 * points**2), 0.008 + 6e-6 * (m + 1) * points
        return float((0.7 + d / 10) * (iterations * fit + points * search))
    return points * (0.005 * (1 + (d + m) / 5) if solver.speed == "surrogate" else 2e-4)


def _measured_over_modelled(solver: Solver, timed: pd.DataFrame) -> float | None:
    own = timed[timed["solver_id"] == solver.id]
    counts = own[["cost", "iterations", "evaluations", "dimension", "n_constraints"]].itertuples(index=False)
    modelled = sum(_solver_seconds(solver, *row) for row in counts)
    return float(own["solver_seconds"].sum() / modelled) if modelled else None
