"""A table as a page shows it, and its downloads, which hold the same columns, headings and percentages."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property, partial
from typing import Any

import pandas as pd

from optarena.dashboard.figures import formats
from optarena.dashboard.figures.formats import Writer, duration, is_number

DOWNLOADS = {"CSV": ("csv", "csv"), "LaTeX": ("latex", "tex")}  # the form, and the file's ending


@dataclass(frozen=True)
class FormattedTable:
    """`headings` and `writers` are by column, and may leave some out. A heading of None hides its column."""

    rows: pd.DataFrame
    headings: Mapping[str, str | None] = field(default_factory=dict)
    writers: Mapping[str, Writer] = field(default_factory=dict)

    @cached_property
    def titles(self) -> dict[str, str]:
        """The heading of each column that is shown. One that is taken already gets a number."""
        titles: dict[str, str] = {}
        for name in self.rows:
            if (heading := self.headings.get(name, name)) is not None:
                title, count = heading, 1
                while title in titles.values():
                    count += 1
                    title = f"{heading} ({count})"
                titles[name] = title
        return titles

    @cached_property
    def shown(self) -> pd.DataFrame:
        return self.rows[list(self.titles)]

    def download(self, form: str) -> str:
        """The contents of a file in csv or latex."""
        # A page may leave a heading blank, but a file's reader needs a name.
        titles = {name: title if title.strip() else name.capitalize() for name, title in self.titles.items()}
        if form == "latex":
            return formats.latex_table(self.shown, list(titles.values()), self.writers) + "\n"
        headings = [f"{title} (s)" if self.writers.get(name) is duration else title for name, title in titles.items()]
        writers = [self._in_full(name) for name in titles]
        rows = (
            [write(value) if write and value is not None else value for write, value in zip(writers, row, strict=True)]
            for row in formats.plain_rows(self.shown)
        )
        return formats.csv_text(headings, rows) + "\n"

    def with_digits(self, digits: int) -> "FormattedTable":
        """With every number rounded to these significant digits. Percentages and times keep their units."""

        def writer(name: str) -> Writer:
            if self._is_percentage(name):
                return lambda share: formats.percent(share, digits) if math.isfinite(share) else formats.number(share)
            return partial(duration if self.writers.get(name) is duration else formats.readable, digits=digits)

        floats = [name for name in self.titles if self.rows[name].dtype.kind in "fO"]
        writers = {**self.writers, **{name: writer(name) for name in floats}}
        return replace(self, rows=formats.rounded(self.rows, digits), writers=writers)

    def _in_full(self, name: str) -> Writer | None:
        """What writes a column into CSV: numbers with all their digits, and the rest as on the page."""
        if self._is_percentage(name):
            return _whole_percentage
        if name not in self.writers and self.rows[name].dtype.kind in "iuf":
            return None
        write = self.writers.get(name, formats.readable)
        return lambda value: value if is_number(value) or isinstance(value, list) else write(value)

    def _is_percentage(self, name: str) -> bool:
        if name not in self.writers or self.rows[name].dtype.kind != "f":
            return False
        return any(self.writers[name](value).endswith("%") for value in self.rows[name].dropna())


def _whole_percentage(share: Any) -> str:
    """Move the decimal point, since multiplying would turn 0.07 into 7.000000000000001%."""
    return f"{(Decimal(repr(share + 0.0)) * 100).normalize():f}%" if math.isfinite(share) else repr(share)
