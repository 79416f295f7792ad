"""A sheet's text as labels, words and numbers. What is unclear raises an error that names its row and column."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from optarena.store.errors import StoreError
from optarena.store.exchange.importing.options import ImportOptions
from optarena.store.exchange.importing.source import Source, shown
from optarena.store.exchange.tabular.roles import familiar_names, key_of, matching_columns, position_of, without_unit
from optarena.store.exchange.tabular.sheets import Sheet, open_sheets
from optarena.store.exchange.tabular.spaced import is_numeric, is_unit_row
from optarena.store.text import listed

MAX_COUNT = 2**31 - 1
# What a spreadsheet would take for a formula, or for such a string already escaped by an apostrophe.
FORMULA_START = r"'*[=+\-@\t\r]"
_NUMBER = r"^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity|nan)$"
_ABSENT = r"^(na|n/a|#n/a|<na>|none|null|missing|-|–|—)$"
_NO_VALUE = r"^(#(div/0!|num!|value!|ref!|name\?|null!)|[+-]?∞|-?nan\(ind\)|fail|failed|error)$"
_VALUELESS = re.compile(f"{_ABSENT}|{_NO_VALUE}|[+-]?(nan|inf|infinity)$")
_SPELLINGS = {"−": "-", r"^(.*\d)d([+-]?\d+)$": r"\1e\2"}
_SPACED = r"^[+-]?[1-9]\d{0,2}([ '’]\d{3})+([.,]\d*)?(e[+-]?\d+)?$"  # 1 234,5, but not the list 0.5 100
_GROUPED = r"^[+-]?[1-9]\d{{0,2}}(\{0}\d{{3}})+(\{1}\d*)?$"
_BOTH_MARKS = r"^[+-]?[1-9]\d{{0,2}}(\{0}\d{{3}})+\{1}\d+$"
_OPPOSITES = "true/false yes/no 1/0 y/n t/f feasible/infeasible pass/fail wahr/falsch ja/nein vrai/faux oui/non 1_0/0_0"
BOOLEANS = {word: float(1 - at) for pair in _OPPOSITES.split() for at, word in enumerate(pair.split("/"))}
_SUMMARY = re.compile(
    r"mean|average|avg|median|std|stdev|std_dev|sd|sum|total|count|min|max|minimum|maximum|best|worst"
)
_SAMPLE = 20  # cells that show what a column holds
_MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, and the one between thousands


class UnclearMarkError(StoreError):
    """A number such as 1,234 can be read in two ways. `finding` says which, and `row` counts from 0."""

    def __init__(self, finding: str, row: int) -> None:
        super().__init__(f"{finding}. State the mark with --decimal point or comma")
        self.finding, self.row = finding, row


class SeveralSheetsError(StoreError):
    """Several sheets of a workbook have the columns that are wanted. `finding` says so, without the remedy."""

    def __init__(self, file: str, titles: Sequence[str]) -> None:
        self.finding, self.titles = f"{file} has results on the sheets {listed(map(shown, titles), 12)}", titles
        super().__init__(f"{self.finding}. Give one at a time, with --sheet NAME")


class Cells:
    """The cells of a sheet, less a row of `units` at its top and rows of `summaries` at its end.

    Columns are addressed by position. `rows` has the number of each row in the file.
    """

    def __init__(self, sheet: Sheet, decimal: str | None) -> None:
        if decimal not in (None, *_MARKS):
            raise StoreError(f"the decimal mark is 'point' or 'comma', not {shown(decimal)}")
        self.sheet = sheet
        self._columns, self.rows, self.repeated_headers = sheet.read()
        self._decimal = decimal
        self._lists: dict[int, bool] = {}
        self.units = self._units()
        if self.units:
            self.keep(np.arange(len(self)) > 0)  # not a slice, which older versions of Arrow misread
        self.summaries = self._summaries()
        if self.summaries:
            end = len(self) - len(self.summaries)
            self._columns, self.rows = [column[:end] for column in self._columns], self.rows[:end]

    def __len__(self) -> int:
        return len(self.rows)

    def position(self, name: str) -> int:
        """Of the column with this name, whatever its letter case and punctuation."""
        return position_of(self.sheet.place, self.sheet.header, name)

    def find(self, name: str) -> int | None:
        """Give the `position`, or None where no column has this name."""
        return self.position(name) if matching_columns(self.sheet.header, name) else None

    def keep(self, kept: NDArray[np.bool_]) -> None:
        self._columns, self.rows = [column.filter(kept) for column in self._columns], self.rows[kept]

    def error(self, at: int, row: int, message: str) -> StoreError:
        text = self._columns[at][int(row)].as_py()
        place = f"{self.sheet.place}, row {self.rows[row]}, column {shown(self.sheet.header[at])}"
        return StoreError(f"{place}: {shown(text) if text else 'an empty cell'} {message}")

    def require(self, at: int, good: NDArray[np.bool_], message: str) -> None:
        if not good.all():
            raise self.error(at, int(np.argmin(good)), message)

    def strings(self, at: int) -> NDArray[Any]:
        """None for an empty cell."""
        return self._each_distinct(at, lambda label: label or None)

    def distinct(self, at: int) -> tuple[NDArray[np.int64], list[str | None]]:
        """For each row, the index of its string among the distinct ones; and those, with None for an empty cell."""
        distinct = pc.unique(self._columns[at])
        codes = pc.index_in(self._columns[at], distinct).to_numpy().astype(np.int64)
        return codes, [_label(string) for string in distinct.to_pylist()]

    def starts_numeric(self, at: int) -> bool:
        """Whether at least half of the column's first values are numbers."""
        sample = self._sample(at)
        return 2 * sum(is_numeric(re.sub(r"[ '’\xa0\u202f]", "", cell)) for cell in sample) >= max(len(sample), 1)

    def starts_constant(self, at: int, groups: NDArray[np.int64]) -> bool:
        """A quick test that rules out most columns which vary within groups of rows."""
        return len(pc.unique(self._columns[at].take(np.flatnonzero(groups == 0)[:_SAMPLE]))) == 1

    def booleans(self, at: int) -> NDArray[np.float64] | None:
        """1 and 0 for a column of words such as true and false, with NaN for an empty cell. Else None."""
        if not (sample := self._sample(at)) or not all(cell.lower() in BOOLEANS for cell in sample):
            return None
        values = self._each_distinct(at, lambda cell: BOOLEANS.get(cell.lower()) if cell else np.nan)
        return None if np.equal(values, np.array(None)).any() else values.astype(float)

    def words(self, at: int, meanings: Mapping[str, Any], role: str) -> NDArray[Any]:
        found = self._each_distinct(at, lambda text: meanings.get(key_of(text)))
        known = ", ".join(islice(filter(None, meanings), 6))
        message = f"is no word such as {known}. Correct it, or leave the column out with --column {role}="
        self.require(at, np.not_equal(found, np.array(None)), message)
        return found

    def whole_numbers(self, at: int, low: int = 0, high: int = MAX_COUNT) -> NDArray[np.int64]:
        message = f"is not a whole number from {low} to {high}; correct it"
        try:
            values: NDArray[Any] = self._columns[at].cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            values = self.numbers(at)
            self.require(at, (np.abs(values) <= 2**53) & (values == np.round(values)), message)
        self.require(at, (values >= low) & (values <= high), message)
        return values.astype(np.int64)

    def counts(self, at: int) -> NDArray[np.int64] | None:
        """None unless all cells are whole numbers from 0."""
        with suppress(StoreError):
            return self.whole_numbers(at)
        return None

    def numbers(self, at: int) -> NDArray[np.float64]:
        """NaN where a cell is empty, and infinite where it holds something that is not finite."""
        return self._parse(at, self._columns[at], np.arange(len(self)), self._decimal)

    def numbers_or_faults(self, at: int) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """Read as `numbers` does, but mark each cell that is no number, and give NaN for it."""
        strings = _as_plain_numbers(self._columns[at], self._decimal)
        is_number = pc.match_substring_regex(strings, _NUMBER).fill_null(True)
        return _floats(pc.if_else(is_number, strings, None)), ~np.asarray(is_number)

    def matrix(self, at: int) -> NDArray[np.float64]:
        """One column of numbers, or several where the cells hold sequences such as `(0.5, -1.0)`."""
        if not self.holds_lists(at):
            return self.numbers(at)[:, None]
        inner = pc.replace_substring_regex(self._columns[at], r"(np|numpy)\.\w+|array|[\[\]()]", " ")
        lists = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(pc.replace_substring_regex(inner, "[,;]", " ")))
        lists = lists.combine_chunks()
        lengths, rows = pc.list_value_length(lists).to_numpy(), pc.list_parent_indices(lists).to_numpy()
        self.require(at, lengths * len(self) <= 1000 * len(rows), "is far longer than the other sequences; check it")
        matrix = np.full((len(self), lengths.max()), np.nan)
        matrix[np.arange(lengths.max()) < lengths[:, None]] = self._parse(at, lists.flatten(), rows, "point")
        return matrix

    def require_clear_marks(self, positions: Iterable[int], beside: Iterable[int] = ()) -> None:
        """1,234 is a decimal only among others that must be, or between semicolons, and never beside 1.5.

        A number with both marks, such as 1,234.5, settles it. The columns `beside` help to decide.
        """
        columns = [at for at in positions if not self.holds_lists(at)]

        def first(pattern: str) -> tuple[int, int] | None:
            found = ((at, _first(pc.match_substring_regex(self._columns[at], pattern))) for at in columns)
            return next(((at, row) for at, row in found if row >= 0), None)

        if self._decimal or not first(","):
            return
        columns += beside
        both = [mark for mark, (decimal, between) in _MARKS.items() if first(_BOTH_MARKS.format(between, decimal))]
        if len(both) == 1:
            self._decimal = both[0]
            return
        unclear = first(_GROUPED.format(".", ","))
        surely_commas = self.sheet.separator == ";" or first(r"^[+-]?(0|\d{4,})?,\d|,(\d{1,2}|\d{4,})$|,\d+[eE]")
        if first(r"\d\.\d") or not surely_commas:
            unclear = first(_GROUPED.format(",", ".")) or unclear
        if unclear:
            raise UnclearMarkError(str(self.error(*unclear, "can be read in two ways")), unclear[1])

    def holds_lists(self, at: int) -> bool:
        if at not in self._lists:
            self._lists[at] = _first(pc.match_substring_regex(self._columns[at], r"^(\[|\(.*,|array\()")) >= 0
        return self._lists[at]

    def _sample(self, at: int) -> list[str]:
        """The first cells that hold a value."""
        sample: list[str] = []
        for chunk in self._columns[at].chunks:
            filled = chunk.filter(pc.not_equal(chunk, ""))[: 50 * _SAMPLE].to_pylist()
            sample += islice((cell for cell in filled if not _VALUELESS.match(cell.lower())), _SAMPLE)
            if len(sample) >= _SAMPLE:
                break
        return sample

    def _units(self) -> list[str]:
        """The units in the first row, if that is what it holds."""
        heads = [column[:_SAMPLE].to_pylist() for column in self._columns] if len(self) > 1 else []
        units = [first for first, *rest in heads if any(map(is_numeric, rest))]
        repeats_a_label = any(first.strip("-") and first in rest for first, *rest in heads if first not in units)
        # A row with a word in every column of numbers is no evaluation, even where the words are unknown.
        words = [unit for unit in units if not re.match(r"[-+−.,\d]|$", unit) and not _VALUELESS.match(unit.lower())]
        is_words = len(set(words)) > 1 and all(unit in words or unit in ("", "-") for unit in units)
        is_words = is_words or (units.count("-") > 1 and all(first in ("", "-") for first, *_ in heads))
        return [unit for unit in units if unit] if (is_unit_row(units) or is_words) and not repeats_a_label else []

    def _summaries(self) -> list[str]:
        """The labels of the last rows, where these are such as `Mean` and stand in the first cell that is filled."""
        labels: list[str] = []
        for row in range(len(self) - 1, max(len(self) - _SAMPLE, 0), -1):
            filled = [at for at, column in enumerate(self._columns) if column[row].as_py()]
            if not filled or not _SUMMARY.fullmatch(key_of(label := self._columns[filled[0]][row].as_py())):
                break
            column = self._columns[filled[0]]
            # A solver or a choice may have such a name too.
            is_category = key_of(self.sheet.header[0]) in ("solver", "problem") or len(pc.unique(column)) < len(self)
            is_whole = len(filled) == len(self._columns) and not is_numeric(column[0].as_py())
            if (is_category and is_whole) or _first(pc.equal(column, label)) < row:
                break
            labels.insert(0, label)
        return labels

    def _each_distinct(self, at: int, convert: Callable[[str], Any]) -> NDArray[Any]:
        codes, labels = self.distinct(at)
        return np.array([convert(label or "") for label in labels], object)[codes]

    def _parse(self, at: int, strings: Any, rows: NDArray[np.int64], decimal: str | None) -> NDArray[np.float64]:
        if decimal != "comma":
            with suppress(pa.ArrowInvalid):
                return _floats(pc.if_else(pc.equal(strings, ""), None, strings))
        strings = _as_plain_numbers(strings, decimal)
        if (bad := _first(pc.invert(pc.match_substring_regex(strings, _NUMBER)))) >= 0:
            remedy = "Correct it, or empty the cell if there is no value"
            if re.search(r"\d\s+[-+]?\d", strings[bad].as_py()):
                remedy = "Write a list in square brackets, as in [0.5 100]"
            raise self.error(at, rows[bad], f"is not a number. {remedy}")
        return _floats(strings)


def read_cells(source: Source, names: Sequence[str], decimal: str | None = None, title: str | None = None) -> Cells:
    """Read the table in one file. `names` are the columns to expect, which find the header's row.

    They also find a workbook's sheet, unless its `title` is given.
    """
    if len(source.chosen) != 1:
        raise StoreError(f"{source.name} holds {len(source.chosen)} files; give one table")
    options, [path] = ImportOptions(columns={"x": names}, sheet=title), source.chosen
    sheets, expected = open_sheets(path, source.files[path](), options), set(map(key_of, names))
    fitting = [sheet for sheet in sheets if len(familiar_names(sheet.header, options) & expected) > 1]
    if len(fitting) > 1 and len(fitting := [sheet for sheet in fitting if len(sheet.read()[1])]) > 1:
        raise SeveralSheetsError(path, [sheet.title for sheet in fitting])
    cells = Cells(max(fitting or sheets, key=lambda sheet: len(familiar_names(sheet.header, options))), decimal)
    header = cells.sheet.header
    cells.require_clear_marks(
        at for at, name in enumerate(header) if {key_of(name), key_of(without_unit(name))} & expected
    )
    return cells


def _as_plain_numbers(strings: Any, decimal: str | None) -> Any:
    """Rewrite the ways in which people write a number into one. A cell without a value becomes null."""
    strings = pc.utf8_lower(pc.utf8_normalize(pc.if_else(pc.equal(strings, ""), None, strings), "NFKC"))
    for written, meant in _SPELLINGS.items():
        strings = pc.replace_substring_regex(strings, written, meant)
    unspaced = pc.replace_substring_regex(strings, "[ '’]", "")
    strings = pc.if_else(pc.match_substring_regex(strings, _SPACED), unspaced, strings)
    if decimal:
        mark, between = _MARKS[decimal]
        grouped = pc.match_substring_regex(strings, _GROUPED.format(between, mark))
        strings = pc.if_else(grouped, pc.replace_substring(strings, between, ""), strings)
    strings = pc.replace_substring_regex(pc.replace_substring(strings, ",", "."), _NO_VALUE, "nan")
    return pc.if_else(pc.match_substring_regex(strings, _ABSENT), None, strings)


def _label(text: str) -> str | None:
    unescaped = text[1:] if re.match(f"'{FORMULA_START}", text) else text
    return unicodedata.normalize("NFC", unescaped) or None


def _floats(strings: Any) -> NDArray[np.float64]:
    values = strings.cast(pa.float64())
    return np.asarray(pc.if_else(pc.is_nan(values), np.inf, values).fill_null(np.nan))


def _first(mask: Any) -> int:
    return int(pc.index(mask, True).as_py())
