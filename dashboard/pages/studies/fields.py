"""Fields for the keys of a study's document. Only a field that was changed is written, so the rest stays as it was."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from streamlit.delta_generator import DeltaGenerator

from optarena.dashboard.widgets.drafts import Draft


@dataclass(frozen=True)
class Fields:
    """`table` starts as a copy of the draft's document, or of a table in it, and takes what is typed."""

    draft: Draft
    table: dict[str, Any]
    prefix: str = "form-"

    def input(
        self,
        widget: Callable[..., Any],
        label: str,
        key: str,
        start: Any,
        read: Callable[[Any], Any] = lambda value: value,
        **more: Any,
    ) -> Any:
        """Draw the field, and give its value. `read` makes that into what the document holds."""
        value = self.draft.input(widget, label, self.prefix + key, start, **more)
        if value != start:
            self.put(key, read(value))
        return value

    def count(self, place: DeltaGenerator, label: str, key: str, **more: Any) -> None:
        self.input(place.text_input, label, key, str(self.table.get(key, "")), _count, **more)

    def number(self, place: DeltaGenerator, label: str, key: str, **more: Any) -> None:
        start = float(self.table[key]) if key in self.table else None
        self.input(place.number_input, label, key, start, value=None, format="%g", **more)

    def flag(self, place: DeltaGenerator, label: str, key: str, **more: Any) -> None:
        self.input(place.checkbox, label, key, self.table.get(key, False), **more)

    def typed(self, key: str) -> Any:
        return self.draft.value(self.prefix + key, None)

    def put(self, key: str, value: Any) -> None:
        """An empty value removes the key."""
        if value is False or value in (None, "", [], {}):
            self.table.pop(key, None)
        else:
            self.table[key] = value

    @contextmanager
    def inner(self, key: str) -> Iterator["Fields"]:
        """Give the fields of a table such as `stop`."""
        given = {name.strip().lower(): value for name, value in self.table.get(key, {}).items()}
        fields = Fields(self.draft, dict(given), f"{self.prefix}{key}:")
        yield fields
        if fields.table != given:
            self.put(key, fields.table)


def _count(text: str) -> int | str:
    return int(text) if text.strip().isdecimal() and len(text) < 20 else text.strip()
