"""Formulas over names with several values, written out as formulas over single values.

All that follows, from the referee to a what-if, then needs to know nothing of load cases or elements.
"""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from optarena.solvers.problems.formulas.members import Member, split_case, split_element
from optarena.solvers.problems.formulas.nodes import FOLDING, FunctionCall, Name, Node, operands, with_operands
from optarena.solvers.utils.validation import InputError

MAX_FORMULAS = 5000  # constraints and `let` values that are written out
MAX_TERMS = 300_000


class Shape(NamedTuple):
    """Whether a formula has a value for each load case, and how many elements it has; 0 for a single number."""

    by_case: bool = False
    elements: int = 0


class Expansion:
    """`shapes` has the names of the cases' values and of `let`, and `counts` the elements of outputs.

    `outputs` collects the names of the single outputs that the written-out formulas use.
    """

    def __init__(self, cases: Collection[str], counts: Mapping[str, int], is_output: Callable[[str], bool]) -> None:
        self.shapes: dict[str, Shape] = {}
        self.outputs: set[str] = set()
        self._cases, self._counts, self._is_output = cases, counts, is_output
        self._spellings = {case.lower(): case for case in cases}
        self._formulas = self._terms = 0

    def members(self, shape: Shape) -> list[Member]:
        cases, elements = self._cases if shape.by_case else [None], range(1, shape.elements + 1) or [None]
        return [Member(case, element) for case in cases for element in elements]

    def each(self, *nodes: Node) -> dict[Member, list[Node]]:
        """Write these formulas out for each of their values."""
        members = self.members(self.shape_of(*nodes))
        self._formulas += len(members) if members[0] else 0
        if self._formulas > MAX_FORMULAS:
            raise InputError(
                f"the cases and elements make more than {MAX_FORMULAS:,} constraints and let values; "
                "limit the largest alone, as in max(stress) <= 200"
            )
        return {member: [self._at(node, member) for node in nodes] for member in members}

    def single(self, node: Node) -> Node:
        """Write out a formula that must have one value."""
        first, *others = self.members(shape := self.shape_of(node))
        if others:
            name = next(name for name in _free_names(node) if self.shape_of(name) != Shape())
            each = " and ".join(word for word, has in zip(("case", "element"), shape, strict=True) if has)
            one = self.members(self.shape_of(name))[0].of(name.name)
            raise InputError(
                f"{name.name} has a value for each {each}, and an objective needs one number. Write max(...), "
                f"min(...), mean(...) or sum(...) around it, or name one value, as in {one}"
            )
        return self._at(node, first)

    def shape_of(self, *nodes: Node) -> Shape:
        shapes = {name.name: self._resolved(name)[2] for node in nodes for name in _free_names(node)}
        counts = {shape.elements: name for name, shape in shapes.items() if shape.elements}
        if len(counts) > 1:
            sizes = " and ".join(f"{name} has {count}" for count, name in counts.items())
            raise InputError(f"the numbers of values differ: {sizes}. Put max(...) or min(...) around one")
        return Shape(any(shape.by_case for shape in shapes.values()), max(counts, default=0))

    def _at(self, node: Node, member: Member) -> Node:
        self._terms += 1
        if self._terms > MAX_TERMS:
            raise InputError(
                f"written out for all cases and elements, the formulas have over {MAX_TERMS:,} terms; "
                "name their common parts under [let]"
            )
        if isinstance(node, Name):
            base, stated, rest = self._resolved(node)
            case, element = member.case if rest.by_case else None, member.element if rest.elements else None
            name = Member(stated.case or case, stated.element or element).of(base)
            if self._is_output(base):
                self.outputs.add(name)
            return Name(name, node.position)
        if isinstance(node, FunctionCall) and _is_reduction(node):
            [argument] = node.arguments
            parts = tuple(self._at(argument, each) for each in self.members(self.shape_of(argument)))
            return FunctionCall(node.function, parts, written=argument)
        return with_operands(node, [self._at(operand, member) for operand in operands(node)])

    def _resolved(self, name: Name) -> tuple[str, Member, Shape]:
        """Split a name into its base, the case and element that it states, and the shape that is left."""
        case, rest = split_case(name.name, self._cases)
        base, element = split_element(rest)
        is_output = self._is_output(base)
        count = self._counts.get(base, 0) if is_output else 0
        shape = self.shapes.get(base) or Shape(is_output and bool(self._cases), count if count > 1 else 0)
        if not case and (meant := self._spellings.get(rest.partition(".")[0].lower())) and "." in rest and is_output:
            fault = f"the case is spelt {meant}"
        elif case and not shape.by_case:
            fault = f"{base} is no output, and does not depend on the case; check its spelling, or leave out {case}."
        elif element is None or 0 < element <= shape.elements or (element and is_output and not count):
            return base, Member(case, element), Shape(shape.by_case and not case, 0 if element else shape.elements)
        elif shape.elements or not element:
            fault = f"the values of {base} count from 1" + (f" to {shape.elements}" if shape.elements else "")
        else:
            fault = f"{base} is not known to have several values; an output has as many as its count in [outputs]"
        raise InputError(f"at position {name.position}, {fault}")


def _is_reduction(node: Node) -> bool:
    return isinstance(node, FunctionCall) and node.function in FOLDING and len(node.arguments) == 1


def _free_names(node: Node) -> list[Name]:
    """List the names over whose values no function such as max(...) runs."""
    if isinstance(node, Name):
        return [node]
    return [] if _is_reduction(node) else [name for operand in operands(node) for name in _free_names(operand)]
