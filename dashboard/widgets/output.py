"""Charts and tables as every page shows them, with their downloads. `name` is unique on a page, and names the file."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from optarena.dashboard.figures.formats import MISSING, Cell, Writer, cells, percent, readable
from optarena.dashboard.figures.formatted_table import DOWNLOADS, FormattedTable
from optarena.dashboard.figures.style import Look
from optarena.dashboard.views.blocks import Table
from optarena.dashboard.widgets.chart import draw_chart
from optarena.dashboard.widgets.navigation import page
from optarena.dashboard.widgets.session import is_dark
from optarena.dashboard.widgets.text import plain

ROWS_A_PAGE = 200
_ROWS_IN_VIEW = 15
_CELL_LETTER, _HEADING_LETTER, _CELL_MARGINS = 6.9, 5.9, 20  # pixels
_LONGEST_CELL = 40  # letters; Streamlit sizes a column of longer text
_BUTTON = "font:inherit;font-size:.875rem;color:inherit;background:none;border:0;padding:0 0 0 1rem;cursor:pointer"


def look(solvers: Iterable[str] = ()) -> Look:
    """The visitor's theme. Give all solvers of the study, in its order."""
    return Look(is_dark(), solvers)


def open_run(run: str, study: str) -> None:
    st.switch_page(page("run"), query_params={"run": run, "study": study})


def show_chart(
    figure: go.Figure,
    name: str,
    how_to_read: str,
    *,
    clickable: bool = False,
    download: Callable[[], None] | None = None,
) -> Any:
    """Show a chart over a line of Markdown and its downloads, to which `download` may add a button.

    A clickable chart returns the `customdata` of the point that was clicked, or None.
    """
    with st.container(gap="xsmall"):
        point = draw_chart(figure, name, clickable)
        with st.container(horizontal=True, wrap=False, vertical_alignment="center"):
            st.caption(how_to_read, width="stretch")
            buttons = "".join(
                f'<button data-format="{form}" data-filename="{file_name(name)}" style="{_BUTTON}" '
                f'title="Download this figure">↓&nbsp;{form.upper()}</button>'
                for form in ("svg", "png")
            )
            st.html(f'<div style="white-space:nowrap">{buttons}</div>', width="content")
            if download:
                download()
    return point


def show_table(
    table: pd.DataFrame,
    name: str,
    caption: str = "",
    *,
    columns: Mapping[str, Any] | None = None,
    shown: Mapping[str, Writer] | None = None,
    clickable: bool = False,
    whole: Callable[[], pd.DataFrame] | None = None,
) -> pd.Series | None:
    """A table, in pages if it is long. The downloads hold all its rows, as they are shown.

    `columns` is Streamlit's `column_config`: a heading, a column type, or None to hide. `shown` maps columns to
    functions that write their numbers. A clickable table returns the row that was clicked, or None. Where `table` is
    only a part, `whole` gives all of it. That is called on a click, outside the page's run.
    """
    configs = {name: config for name, config in (columns or {}).items() if isinstance(config, Mapping)}
    headings = {**(columns or {}), **{name: config["label"] or name for name, config in configs.items()}}
    bars = [name for name, config in configs.items() if config.get("type_config", {}).get("format") == "percent"]
    formatted = FormattedTable(table, headings, {**dict.fromkeys(bars, percent), **(shown or {})})
    with st.container(gap="xsmall"):
        body = st.container()
        with st.container(horizontal=True, wrap=False, vertical_alignment="center"):
            st.caption(f"{caption} {plain(table.attrs.get('note', ''))}".strip(), width="stretch")
            pages = math.ceil(len(table) / ROWS_A_PAGE)
            first = (st.pagination(pages, key=f"page:{name}:{pages}") - 1) * ROWS_A_PAGE if pages > 1 else 0
            _downloads(lambda: replace(formatted, rows=whole()) if whole else formatted, name)
        rows = formatted.shown.iloc[first : first + ROWS_A_PAGE]
        written = dict(zip(rows, zip(*cells(rows, formatted.writers), strict=True), strict=False))
        event = body.dataframe(
            _styled(rows, formatted.writers, written),
            key=f"table:{name}",
            hide_index=True,
            column_config={
                name: _config(title, written.get(name, ()), configs.get(name, {}))
                for name, title in formatted.titles.items()
            },
            placeholder=MISSING,
            row_height=30,
            height=38 + 30 * max(1, min(len(rows), _ROWS_IN_VIEW)),
            on_select="rerun" if clickable else "ignore",
            selection_mode="single-cell",
        )
    picked = event["selection"]["cells"] if clickable else []  # type: ignore[index]
    return table.iloc[first + picked[0][0]] if picked and picked[0][0] < len(rows) else None


def table_downloads(table: Table) -> None:
    """The downloads of a table that is drawn in another way."""
    _downloads(lambda: table.formatted, table.name)


def _downloads(formatted: Callable[[], FormattedTable], name: str) -> None:
    for label, (form, ending) in DOWNLOADS.items():
        st.download_button(
            f":small[↓ {label}]",
            lambda form=form: formatted().download(form),  # type: ignore[misc]
            f"{file_name(name)}.{ending}",
            key=f"{form}:{name}",
            on_click="ignore",
            type="tertiary",
        )


def _config(title: str, column: Sequence[Cell], given: Mapping[str, Any]) -> Any:
    """Give a column the width of its longest cell. Streamlit measures only a few, and would cut off signs and marks."""
    longest = max((len(_with_mark(cell)) for cell in column), default=0)
    config: dict[str, Any] = {"alignment": "right"} if any(cell.is_number for cell in column) else {}
    if longest <= _LONGEST_CELL and given.get("type_config", {}).get("type") != "progress":
        config["width"] = max(round(_CELL_LETTER * longest), round(_HEADING_LETTER * len(title))) + _CELL_MARGINS
    return config | {key: value for key, value in given.items() if value is not None} | {"label": title}


def _styled(rows: pd.DataFrame, writers: Mapping[str, Writer], written: Mapping[str, Sequence[Cell]]) -> Any:
    """Numbers stay numbers, so that columns sort; only their display is text."""
    rows = rows.reset_index(drop=True)
    rows.attrs = {}
    styler = rows.style.format({name: writers.get(name, readable) for name in rows}, na_rep=MISSING)
    for name, column in written.items():
        for place, cell in enumerate(column):
            if cell.mark:
                text = _with_mark(cell)
                styler.format(lambda _, text=text: text, subset=pd.IndexSlice[[place], [name]])
        if best := [place for place, cell in enumerate(column) if cell.is_best]:
            styler.set_properties(subset=(best, name), **{"font-weight": "bold"})
    return styler


def _with_mark(cell: Cell) -> str:
    return f"{cell.text} {cell.mark}" if cell.mark else cell.text


def file_name(name: str) -> str:
    return re.sub(r"[^\w-]+", "-", name).strip("-") or "optarena"
