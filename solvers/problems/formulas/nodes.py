"""The tree of a formula. Each node evaluates on whole batches, and a condition gives 1 or 0."""

import operator
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np


def plog(value: Any) -> Any:
    """log(1 + v), mirrored for negative v (Regis 2014)."""
    return np.sign(value) * np.log1p(np.abs(value))


def _if(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, then, otherwise))[()]


def _truth(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """The test as 1 or 0, and NaN where either side is, so that a failure cannot pass for false."""
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, test(left, right))[()]


UNARY: dict[str, Callable[[Any], Any]] = {
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "ln": np.log, "log10": np.log10, "log2": np.log2, "plog": plog,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh, "radians": np.radians, "degrees": np.degrees,
    "abs": np.abs, "sign": np.sign, "floor": np.floor, "ceil": np.ceil, "round": np.round,
}  # fmt: skip
BINARY: dict[str, Callable[[Any, Any], Any]] = {"atan2": np.arctan2, "pow": np.power}
FOLDING: dict[str, Callable[[Any, Any], Any]] = {"min": np.minimum, "max": np.maximum, "hypot": np.hypot}
FOLDING |= {"sum": np.add, "mean": np.add}
ARITY = dict.fromkeys(UNARY, 1) | dict.fromkeys([*BINARY, *FOLDING], 2) | {"if": 3}
FUNCTIONS = ARITY.keys()
RELATIONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
RELATIONS |= {"==": np.equal, "!=": np.not_equal}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_CONNECTIVES = {"and": _truth(np.logical_and), "or": _truth(np.logical_or)}

Scope = Mapping[str, Any]


@dataclass(frozen=True)
class Number:
    text: str
    value: np.float64

    def evaluate(self, scope: Scope) -> Any:
        return self.value


@dataclass(frozen=True)
class Name:
    """Also a property, `material.density`, and a choice, `material="steel"`, whose value is its index."""

    name: str
    position: int

    def evaluate(self, scope: Scope) -> Any:
        return scope[self.name]


@dataclass(frozen=True)
class Negation:
    operand: "Node"

    def evaluate(self, scope: Scope) -> Any:
        return -self.operand.evaluate(scope)


@dataclass(frozen=True)
class Power:
    base: "Node"
    exponent: "Node"

    def evaluate(self, scope: Scope) -> Any:
        return self.base.evaluate(scope) ** self.exponent.evaluate(scope)


@dataclass(frozen=True)
class Chain:
    """A sum or a product, kept flat so that a long one does not count as a deep one."""

    first: "Node"
    rest: tuple[tuple[str, "Node"], ...]

    def evaluate(self, scope: Scope) -> Any:
        value = self.first.evaluate(scope)
        for symbol, operand in self.rest:
            value = _OPERATORS[symbol](value, operand.evaluate(scope))
        return value


@dataclass(frozen=True)
class FunctionCall:
    function: str
    arguments: tuple["Node", ...]
    written: "Node | None" = field(default=None, compare=False)  # as in max(stress), whose values are the arguments

    def evaluate(self, scope: Scope) -> Any:
        values = [argument.evaluate(scope) for argument in self.arguments]
        if self.function in UNARY:
            return UNARY[self.function](values[0])
        if self.function == "if":
            return _if(*values)
        if self.function == "hypot":
            return reduce(np.hypot, values, 0.0)
        value = reduce(BINARY.get(self.function) or FOLDING[self.function], values)
        return value / len(values) if self.function == "mean" else value


@dataclass(frozen=True)
class Condition:
    left: "Node"
    relation: str  # one of RELATIONS
    right: "Node"

    def evaluate(self, scope: Scope) -> Any:
        return _truth(RELATIONS[self.relation])(self.left.evaluate(scope), self.right.evaluate(scope))


@dataclass(frozen=True)
class Logic:
    word: str  # "and", "or" or "not"
    operands: tuple["Node", ...]

    def evaluate(self, scope: Scope) -> Any:
        values = [operand.evaluate(scope) for operand in self.operands]
        return _if(values[0], 0.0, 1.0) if self.word == "not" else reduce(_CONNECTIVES[self.word], values)


@dataclass(frozen=True)
class Flag:
    """A constraint without a comparison. Any value but 1 and 0 is NaN, since the comparison was then forgotten."""

    operand: "Node"

    def evaluate(self, scope: Scope) -> Any:
        value = self.operand.evaluate(scope)
        return np.where((value == 0) | (value == 1), value, np.nan)[()]


Node = Number | Name | Negation | Power | Chain | FunctionCall | Condition | Logic | Flag


class Relation(NamedTuple):
    """One comparison of a constraint."""

    left: Node
    relation: str  # "<=", ">=" or "=="
    right: Node
    strict: bool = False  # written as < or >


def operands(node: Node) -> tuple[Node, ...]:
    match node:
        case Negation(operand) | Flag(operand):
            return (operand,)
        case Power(left, right) | Condition(left, _, right):
            return left, right
        case Chain(first, rest):
            return first, *(operand for _, operand in rest)
        case FunctionCall(_, inner) | Logic(_, inner):
            return inner
        case _:
            return ()


def with_operands(node: Node, new: Sequence[Node]) -> Node:
    """Make the same node of other operands."""
    match node:
        case Negation() | Flag():
            return replace(node, operand=new[0])
        case Power():
            return Power(*new)
        case Condition(_, relation, _):
            return Condition(new[0], relation, new[1])
        case Chain(_, rest):
            return Chain(new[0], tuple(zip((symbol for symbol, _ in rest), new[1:], strict=True)))
        case FunctionCall(function):
            return FunctionCall(function, tuple(new))
        case Logic(word):
            return Logic(word, tuple(new))
        case _:
            return node


def names_in(node: Node) -> Iterator[Name]:
    if isinstance(node, Name):
        yield node
    for operand in operands(node):
        yield from names_in(operand)


def is_integer(node: Node, integers: Collection[str]) -> bool:
    """Whether a whole result counts as an integer: it is rounded, a condition, or made of integers alone."""
    match node:
        case Number(text):
            return text.isdecimal()
        case Name(name):
            return name in integers
        case Condition() | Logic() | FunctionCall("round" | "floor" | "ceil"):
            return True
        case FunctionCall("if", (_, *branches)):
            return all(is_integer(branch, integers) for branch in branches)
        case _:
            return all(is_integer(operand, integers) for operand in operands(node))
