"""What telling some results would change, and what has to be settled before they are saved."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from optarena.solvers.execution.manual.changes import Change, Kind
from optarena.solvers.utils.validation import InputError
from optarena.store.text import refusal


class Doubt(Enum):
    """A question that only the teller can answer, with what yes and no mean."""

    DIFFERS = (
        "Is this a correction, or a further result?",
        "A correction: replace the stored result",
        "A further result: keep both",
    )
    OUTDATED = (
        "Is this an older copy of the sheet?",
        "The sheet is right: go back to its values",
        "It is older: keep the corrections",
    )
    OTHER_DESIGNS = (
        "Is this sheet from another study?",
        "These designs were tried in place of those trials",
        "Its numbers are its own: add its rows as new trials",
    )
    OUTSIDE = ("Was this really tried?", "It was: keep it, although it cannot be the best design", "")

    def __init__(self, question: str, yes: str, no: str) -> None:
        self.question, self.yes, self.no = question, yes, no


Answers = Mapping[Doubt, bool]


@dataclass
class Plan:
    """`doubts` has the rows behind each question, whether or not it is among the `answers`."""

    answers: Answers = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    doubts: dict[Doubt, list[str]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)

    @property
    def effective(self) -> list[Change]:
        return [change for change in self.changes if change.kind is not Kind.UNCHANGED]

    @property
    def unanswered(self) -> list[Doubt]:
        return [doubt for doubt in self.doubts if doubt not in self.answers]

    def ask(self, doubt: Doubt, place: str, finding: str) -> bool | None:
        """Note a doubt about a row, and give the answer, if there is one yet."""
        self.doubts[doubt].append(at(place, finding))
        return self.answers.get(doubt)

    def require_settled(self, remedies: Mapping[Doubt, str] | None = None) -> None:
        """Refuse the plan if it has faults or open questions, and list them all. `remedies` say how to answer."""
        lines = self.faults + [line for doubt in self.unanswered for line in self.doubts[doubt]]
        questions = [f"{doubt.question} {(remedies or {}).get(doubt, '')}".strip() for doubt in self.unanswered]
        if lines:
            raise InputError("\n".join([refusal(lines), *questions]))


def at(place: str, text: str) -> str:
    return f"{place}: {text}" if place else text
