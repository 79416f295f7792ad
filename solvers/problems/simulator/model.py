"""The model of a problem file with a simulator: its calls, then the formulas over their outputs."""

import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from optarena.solvers.problems.formulas.model import Formulas
from optarena.solvers.problems.formulas.reading import input_names
from optarena.solvers.problems.model import EvaluationSource, Model, Outputs
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.calls import Abandoned, Call, Request, called
from optarena.solvers.problems.simulator.program import Simulator, is_reference, read_simulator
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError, as_list, as_text, inside, unknown
from optarena.store.codes import ProblemKind

MAX_FIRST_FAILURES = 5
INTERRUPT_SECONDS = 0.5  # on Windows, Ctrl-C does not break an endless wait


def _call_with_retries(model: "Simulated", request: Request, abandoned: Abandoned) -> Call:
    for _ in range(1 + model.program.retries):
        with called(model.program, request, abandoned) as (call, _):
            if not call.failure(model.needed):
                break
    return call


@dataclass(frozen=True)
class Simulated(Model):
    """Without a `simulator` the problem is only for display. A workspace swaps `call` for one that keeps results."""

    formulas: Formulas
    sent: tuple[str, ...]  # the parameters, properties and `let` names that go to the simulator with the variables
    simulator: Simulator | None
    kind: ProblemKind = ProblemKind.SIMULATOR
    call: Callable[["Simulated", Request, Abandoned], Call] = _call_with_retries
    max_first_failures: int | None = MAX_FIRST_FAILURES

    @property
    def needed(self) -> tuple[str, ...]:
        """The outputs that the formulas use."""
        return self.formulas.needed

    @property
    def program(self) -> Simulator:
        if self.simulator is None:
            raise InputError(
                "this problem is manual, or a copy for display; only a simulator's own file can be evaluated"
            )
        return self.simulator

    @property
    def objective_alone(self) -> Callable[[Array], Array] | None:
        return None if self.formulas.reads_outputs[0] else lambda x: self.formulas.outputs(x).f

    @property
    def constraints_alone(self) -> Callable[[Array], Array] | None:
        return None if self.formulas.reads_outputs[1:].any() else lambda x: self.formulas.outputs(x).g

    def stream(self, x: Array) -> Generator[Outputs, None, None]:
        abandoned = threading.Event()
        threads = ThreadPoolExecutor(self.program.parallel)
        try:
            calls = [threads.submit(self.evaluate, point, abandoned.is_set) for point in x]
            for call in calls:
                while not call.done():
                    wait([call], INTERRUPT_SECONDS)
                yield call.result()
        finally:
            abandoned.set()
            threads.shutdown(cancel_futures=True)

    def request(self, point: Array) -> Request:
        """Raises InputError where a template has no value at this point."""
        x = dict(zip(self.formulas.variables, point.tolist(), strict=True))
        return Request(self.formulas.inputs(point, self.sent), self.program.templates.filled(self.formulas, point), x)

    def outputs(self, point: Array, call: Call) -> Outputs:
        if failure := call.failure(self.needed):
            outputs = Outputs.failed(len(self.formulas.constraints), failure)
        else:
            outputs = self.formulas.outputs(point[None], {n: np.float64(value) for n, value in call.outputs.items()})
        return replace(outputs, source=EvaluationSource("simulated", call.outputs or None, call.id))

    def evaluate(self, point: Array, abandoned: Abandoned) -> Outputs:
        try:
            request = self.request(point)
        except InputError as error:
            return Outputs.failed(len(self.formulas.constraints), f"A template cannot be filled: {error}")
        return self.outputs(point, self.call(self, request, abandoned))


def simulated_model(document: Mapping[str, Any], formulas: Formulas, folder: Path | None) -> Simulated:
    """Without a `folder` no file is read, and the model cannot be evaluated."""
    with inside("send"):
        sent, known = tuple(map(as_text, as_list(document.get("send", [])))), set().union(*input_names(formulas))
        for name in sent:
            if name not in known:
                raise unknown("parameter", name, known - {*formulas.variables})
    return Simulated(formulas, sent, read_simulator(document, folder, formulas) if folder else None, _kind(document))


def _kind(document: Mapping[str, Any]) -> ProblemKind:
    if document.get("manual"):
        return ProblemKind.MANUAL
    return ProblemKind.FUNCTION if is_reference(document.get("function")) else ProblemKind.SIMULATOR


def simulator_of(problem: Problem) -> Simulator | None:
    return problem.model.simulator if isinstance(problem.model, Simulated) else None


def with_simulator(problem: Problem, simulator: Simulator) -> Problem:
    assert isinstance(problem.model, Simulated)
    return replace(problem, function=replace(problem.model, simulator=simulator))
