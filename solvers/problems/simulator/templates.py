"""Templates: a simulator's input files, with `{{ formula }}` where the design goes."""

import codecs
import hashlib
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby, starmap
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

import numpy as np

from optarena.solvers.problems.formulas.model import Formulas, as_input
from optarena.solvers.problems.formulas.nodes import Name, Node, Scope, is_integer, names_in
from optarena.solvers.problems.formulas.parser import CONSTANTS, parse, require_names
from optarena.solvers.problems.formulas.reading import input_names
from optarena.solvers.problems.simulator.deck_layout import (
    added_to_number,
    follows_keyword,
    is_calculix,
    is_set_apart,
    stands_between_blanks,
    starts_comment,
)
from optarena.solvers.problems.simulator.field_formats import MAX_NUMBER, FieldFormat, read_format
from optarena.solvers.problems.simulator.printed import read_number
from optarena.solvers.problems.variables import Input
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError, as_list, as_text, inside
from optarena.store.decoding import encoding_of

MAX_BYTES = 64_000_000
SUFFIX = ".tmpl"
_SHOWN_LINES, _SHOWN_WIDTH = 50, 200
_FIELD = re.compile(r"""\{\{(?:\s*(?P<literal>"[{}]+")\s*\}\}|(?!\{)(?P<inner>[^{}\r\n]*)(?P<end>\}\})?)""")
_UNHARMED = 1e-12  # the share of a value that the digits beyond MAX_NUMBER may carry
_LINE_END = re.compile(r"\r\n|\r|\n")


@dataclass(frozen=True)
class TemplateField:
    formula: Node
    format: FieldFormat
    line: int
    text: str
    in_columns: bool = False  # whether its line may be read by columns, so that a width is a limit
    in_calculix: tuple[str, str] | None = None  # in a CalculiX deck, what the template adds to its number
    follows_keyword: bool = False  # as in `ALFA 2.5`, where decimals beyond the width shift nothing

    def filled(self, inputs: Mapping[str, Input], scope: Scope) -> str:
        """Write it for one design. Raises InputError where it has no value, or the value has no room."""
        value = self.value(inputs, scope)
        text, width = self.formatted(value), self.format.width
        if self._is_too_wide(text):
            cause = f"which does not fit its width of {width}; widen it, or drop the width if no columns are read"
            text = self._shortened(value, width, cause, in_columns=True)
        if not isinstance(value, str) and (room := self._room_lacked_by(text.strip())) is not None:
            cause = f"and CalculiX reads only {MAX_NUMBER} characters of a number; use a format such as .12e"
            text = self._shortened(value, room, cause, in_columns=False)
        return text

    def filled_in_full(self, inputs: Mapping[str, Input], scope: Scope) -> str:
        """Write it without the limit on a number's length, unless a program with that limit would misread it."""
        text = self.formatted(self.value(inputs, scope))
        return self.filled(inputs, scope) if self._is_too_wide(text) or self._is_misread(text.strip()) else text

    def value(self, inputs: Mapping[str, Input], scope: Scope) -> Input:
        if isinstance(self.formula, Name):
            value = inputs[self.formula.name]
        else:
            integers = [name.name for name in names_in(self.formula) if isinstance(inputs[name.name], int)]
            with np.errstate(all="ignore"):
                value = as_input(np.ravel(self.formula.evaluate(scope))[0], is_integer(self.formula, integers))
        if isinstance(value, float):
            if not math.isfinite(value):
                raise InputError(f"{self.text} is not finite for this design", f"line {self.line}")
            if self.format.kind == "d":
                if not value.is_integer():
                    raise InputError(f"{self.text} is {value}, not a whole number; use round()", f"line {self.line}")
                value = int(value)
        return value

    def formatted(self, value: Input) -> str:
        """Write a value as the format says, however long that is."""
        # An integer takes no precision, unless it is formatted as a float.
        is_real = isinstance(value, int) and self.format.precision is not None
        return format(float(value) if is_real else value, self.format.text)

    def _is_too_wide(self, text: str) -> bool:
        width = self.format.width
        is_harmless = self.follows_keyword and "." in text[:width] and "e" not in text.lower()
        return self.in_columns and len(text) > width > 0 and not is_harmless

    def _room_lacked_by(self, number: str) -> int | None:
        """Give the limit that a number's text exceeds, if any. In CalculiX, its last decimals may be cut unharmed."""
        is_long = self.format.is_exact and len(number) > MAX_NUMBER >= self.format.width
        lacks_room = is_long or (self.in_calculix and self._is_misread(number))
        return MAX_NUMBER - len("".join(self.in_calculix or ())) if lacks_room else None

    def _is_misread(self, number: str) -> bool:
        """Tell whether CalculiX would take this text for another number."""
        if (whole := read_number(text := number.join(self.in_calculix or ("", "")))) is None:
            return False
        cut = read_number(text[:MAX_NUMBER])
        return cut is None or not math.isclose(cut, whole, rel_tol=_UNHARMED)

    def _shortened(self, value: Input, room: int, cause: str, *, in_columns: bool) -> str:
        if isinstance(value, str) or not (text := self.format.shortened(value, room, in_columns=in_columns)):
            raise InputError(f"{self.text} is {self.formatted(value).strip()[:40]}, {cause}", f"line {self.line}")
        return self.format.padded(text)


@dataclass(frozen=True)
class Template:
    """`source` is the file as the problem names it, and `target` its path in a call's folder."""

    source: str
    target: str
    encoding: str
    pieces: tuple[str | TemplateField, ...]
    hash: str

    @property
    def fields(self) -> list[TemplateField]:
        return [piece for piece in self.pieces if isinstance(piece, TemplateField)]

    def excerpt(self, filled: bytes) -> list[str]:
        """Numbered lines of its filled file: all of a short one, and of a long one the first that have a field."""
        lines = _LINE_END.split(filled.decode(self.encoding, "replace").removeprefix("\ufeff").rstrip())
        varying = list(dict.fromkeys(field.line for field in self.fields if field.line <= len(lines)))
        numbers = range(1, len(lines) + 1) if len(lines) <= _SHOWN_LINES else varying[:_SHOWN_LINES]
        shown = [f"{number:>5}  {lines[number - 1][:_SHOWN_WIDTH]}" for number in numbers]
        if len(shown) < len(lines):
            shown.append(f"  ...  {len(lines) - len(shown):,} more lines")
        return shown

    def filled(self, inputs: Mapping[str, Input], scope: Scope, *, in_full: bool = False) -> bytes:
        fill = TemplateField.filled_in_full if in_full else TemplateField.filled
        with inside(self.source):
            text = "".join(piece if isinstance(piece, str) else fill(piece, inputs, scope) for piece in self.pieces)
            try:
                return text.encode(self.encoding, "surrogateescape")
            except UnicodeEncodeError as error:
                raise InputError(f"its encoding has no '{text[error.start]}'; save it as UTF-8") from None


@dataclass(frozen=True)
class Templates:
    """All templates of a problem, as they were when its file was read."""

    files: tuple[Template, ...] = ()

    @property
    def targets(self) -> tuple[str, ...]:
        return tuple(template.target for template in self.files)

    @property
    def names(self) -> set[str]:
        """The variables, parameters, properties and `let` names that they use."""
        return {name.name for file in self.files for field in file.fields for name in names_in(field.formula)}

    def revision(self) -> list[Any]:
        """Their part of the simulator's revision."""
        return [[template.target, template.hash] for template in self.files]

    def filled(self, formulas: Formulas, x: Array, *, in_full: bool = False) -> dict[str, bytes]:
        """Give the files for one point, by their paths. Raises InputError where a formula has no value there.

        `in_full` gives them as format 2 filed their results: with long numbers whole, where that was right.
        """
        if not self.files:
            return {}
        inputs, scope = formulas.inputs(x, self.names), formulas.scope(x[None])
        return {template.target: template.filled(inputs, scope, in_full=in_full) for template in self.files}


def read_templates(document: Mapping[str, Any], folder: Path, formulas: Formulas) -> Templates:
    """The `templates` of a problem file in `folder`. Each may use only names that are known before a call."""
    files: dict[str, Template] = {}
    for written in as_list(document.get("templates", []), "templates"):
        source = as_text(written, "templates")
        with inside("templates", source):
            template = _read_template(folder, source, formulas, document)
            if (other := files.setdefault(template.target.lower(), template)) is not template:
                raise InputError(f"would be written as {template.target}, and so would {other.source}; keep one")
    return Templates(tuple(files.values()))


def target_of(source: str) -> str:
    """A template's path in a call's folder. One from outside the problem's folder goes by its own name."""
    path = PurePosixPath(source.replace("\\", "/"))
    target = path.name if ".." in path.parts or PureWindowsPath(source).anchor else path.as_posix()
    return target[: -len(SUFFIX)] if path.suffix.lower() == SUFFIX else target


def _read_template(folder: Path, source: str, formulas: Formulas, document: Mapping[str, Any]) -> Template:
    path = PurePosixPath(source.replace("\\", "/"))
    try:
        with (folder / path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot be read ({cause}); paths count from the problem file") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"is larger than {MAX_BYTES // 1_000_000} MB; move what is fixed to a file under sources")
    # The codec "utf-16" would write it back in the machine's byte order.
    encoding = "utf-16-be" if content.startswith(codecs.BOM_UTF16_BE) else encoding_of(content)
    try:
        text = content.decode(encoding, "surrogateescape")
    except UnicodeDecodeError:
        raise InputError("is not a text file; list a binary file under sources") from None
    target = target_of(source)
    pieces = _laid_out(list(_pieces(text, formulas)), calculix=is_calculix(target, text, document))
    return Template(source, target, encoding, pieces, hashlib.sha256(content).hexdigest())


def _laid_out(pieces: list[str | TemplateField], *, calculix: bool) -> tuple[str | TemplateField, ...]:
    """Tell each field how its line is read. Text stands before and after each, and may be empty."""

    def around(at: int) -> tuple[str, str]:
        before, after = str(pieces[at - 1]), str(pieces[at + 1])
        return f"\n{before}" if at == 1 else before, f"{after}\n" if at + 2 == len(pieces) else after

    def has_column(at: int, field: TemplateField) -> bool:
        if not field.format.width or is_set_apart(*around(at)):
            return False
        return field.format.may_be_column or not stands_between_blanks(*around(at))

    fields = [(at, piece) for at, piece in enumerate(pieces) if isinstance(piece, TemplateField)]
    for _, of_line in groupby(fields, lambda placed: placed[1].line):
        line = list(of_line)
        if not starts_comment(around(line[0][0])[0]):
            in_columns = any(starmap(has_column, line))
            for at, field in line:
                added = added_to_number(*around(at)) if calculix else None
                is_alone = follows_keyword(*around(at))
                pieces[at] = replace(field, in_columns=in_columns, in_calculix=added, follows_keyword=is_alone)
    return tuple(pieces)


def _pieces(text: str, formulas: Formulas) -> Iterator[str | TemplateField]:
    numbers, strings = input_names(formulas)
    choices = {variable.name for variable in formulas.declared if variable.choices}
    late = {*formulas.needed, *formulas.lets} - numbers
    position, line = 0, 1
    for match in _FIELD.finditer(text):
        yield (before := text[position : match.start()])
        position, line = match.end(), line + len(_LINE_END.findall(before))
        with inside(f"line {line}"):
            if match["literal"]:
                yield match["literal"][1:-1]
            elif not match["end"]:
                raise InputError('{{ has no }} on its line; for the braces themselves, write {{ "{{" }}')
            else:
                with inside(match[0][:80]):
                    formula, style = _field(match["inner"], numbers, strings, choices, late)
                yield TemplateField(formula, style, line, match[0])
    yield text[position:]


def _field(
    inner: str, numbers: set[str], strings: set[str], choices: set[str], late: Collection[str]
) -> tuple[Node, FieldFormat]:
    written, colon, style = inner.rpartition(":")
    if not colon or '"' in style or "'" in style:
        written, style = inner, ""
    formula, style = parse(written.strip(), numbers), style.rstrip()
    for name in names_in(formula):
        if name.name in late:
            raise InputError(f"{name.name} comes from the simulator, so it is not known before the call")
        if name.name in strings and name is not formula:
            raise InputError(f"{name.name} is a string, so it must stand alone")
    require_names(formula, numbers | strings | CONSTANTS.keys())
    is_string = isinstance(formula, Name) and formula.name in strings | choices
    try:
        return formula, read_format(style, is_string=is_string)
    except ValueError:
        examples = "<10" if is_string else ".6e, 10.4f or d"
        raise InputError(f"'{style}' is not a format for it; write one such as {examples}") from None
