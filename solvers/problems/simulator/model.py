"""The model of a problem whose outputs are simulated or told: what a call is given, and the formulas over it."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from optarena.solvers.problems.formulas.model import Formulas
from optarena.solvers.problems.formulas.reading import input_names
from optarena.solvers.problems.model import Model, Outputs
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.program import Simulator, is_reference, read_simulator
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError, as_list, as_text, inside, unknown
from optarena.store.codes import ProblemKind

_NO_PROGRAM = "this problem is manual, or a copy for display; only a simulator's own file can be evaluated"


@dataclass(frozen=True)
class Request:
    """All that a simulator is given in one call: named inputs, and its filled templates by file name."""

    inputs: Mapping[str, float | str]
    decks: Mapping[str, bytes] = field(default_factory=dict)
    case: str | None = None
    # The decks under which format 2 filed its result, where long numbers make them differ.
    former_decks: Mapping[str, bytes] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Simulated(Model):
    """Formulas over named outputs. Without a `simulator`, those are told, or the problem is only for display."""

    formulas: Formulas
    sent: tuple[str, ...]  # the parameters, properties and `let` names that go to the simulator with the variables
    simulator: Simulator | None
    kind: ProblemKind = ProblemKind.SIMULATOR

    @property
    def needed(self) -> tuple[str, ...]:
        """The outputs that the formulas use."""
        return self.formulas.needed

    @property
    def program(self) -> Simulator:
        if self.simulator is None:
            raise InputError(_NO_PROGRAM)
        return self.simulator

    @property
    def objective_alone(self) -> Callable[[Array], Array] | None:
        return None if self.formulas.reads_outputs[0] else lambda x: self.formulas.outputs(x).f

    @property
    def constraints_alone(self) -> Callable[[Array], Array] | None:
        return None if self.formulas.reads_outputs[1:].any() else lambda x: self.formulas.outputs(x).g

    def stream(self, x: Array) -> Generator[Outputs, None, None]:
        raise InputError(_NO_PROGRAM)

    @property
    def cases(self) -> list[str | None]:
        """The load cases, each of which takes a call. A problem without any has None."""
        return [*self.formulas.cases] or [None]

    def request(self, point: Array, case: str | None = None) -> Request:
        """Make what the simulator gets for a point in a case. Raises InputError where a template has no value."""
        formulas = self.formulas.in_case(case)
        with inside(*[f"in the case {formulas.case}"] if formulas.case else []):
            decks = self.program.templates.filled(formulas, point)
        sent = (*self.sent, *formulas.cases.get(formulas.case or "", ()))
        former = decks if formulas.case else self.program.templates.filled(formulas, point, in_full=True)
        return Request(formulas.inputs(point, sent), decks, formulas.case, None if former == decks else former)

    def requests(self, point: Array) -> list[Request]:
        return [self.request(point, case) for case in self.cases]


def simulated_model(document: Mapping[str, Any], formulas: Formulas, folder: Path | None) -> Simulated:
    """Without a `folder` no file is read, and the model cannot be evaluated."""
    in_a_case = formulas.in_case()
    with inside("send"):
        sent, known = tuple(map(as_text, as_list(document.get("send", [])))), set().union(*input_names(in_a_case))
        for name in sent:
            if name not in known:
                raise unknown("parameter", name, known - {*formulas.variables})
    return Simulated(formulas, sent, read_simulator(document, folder, in_a_case) if folder else None, _kind(document))


def _kind(document: Mapping[str, Any]) -> ProblemKind:
    if document.get("manual"):
        return ProblemKind.MANUAL
    return ProblemKind.FUNCTION if is_reference(document.get("function")) else ProblemKind.SIMULATOR


def simulated(problem: Problem) -> Simulated:
    """Give the model of a problem that is known to have a simulator."""
    assert isinstance(problem.model, Simulated)
    return problem.model


def simulator_of(problem: Problem) -> Simulator | None:
    return problem.model.simulator if isinstance(problem.model, Simulated) else None


def with_simulator(problem: Problem, simulator: Simulator) -> Problem:
    return replace(problem, function=replace(simulated(problem), simulator=simulator))
