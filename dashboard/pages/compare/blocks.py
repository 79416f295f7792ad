"""A view's blocks, drawn."""

from collections.abc import Iterable

import pandas as pd
import streamlit as st

from optarena.dashboard.views.blocks import Block, Chart, Folded, Sentence, Table
from optarena.dashboard.widgets.output import open_run, show_chart, show_table
from optarena.dashboard.widgets.text import plain


def show_blocks(blocks: Iterable[Block]) -> None:
    for block in blocks:
        match block:
            case Sentence():
                st.markdown(f"**{plain(block.words)}**")
            case Chart():
                how = block.how_to_read + " Click a point to open its run." * block.leads_to_runs
                if point := show_chart(block.figure, block.name, plain(how), clickable=block.leads_to_runs):
                    # Streamlit hands over a list as a mapping from positions.
                    open_run(*list(point.values() if hasattr(point, "values") else point)[:2])
            case Table():
                _show_table(block)
            case Folded():
                with st.expander(block.title, key=f"fold:{block.title}", on_change="rerun", type="compact") as fold:
                    if fold.open:
                        _show_table(block.table())
            case tuple():
                for column, chart in zip(st.columns(len(block), gap="medium"), block, strict=True):
                    with column:
                        show_blocks([chart])


def _show_table(table: Table) -> None:
    runs, caption = table.runs, table.caption
    if runs is not None:
        caption += f" Click a row to open {'it' if 'run' in table.rows else 'its median run'}."
    columns = {name: None if name == "run" else table.heading(name) for name in table.rows}
    row = show_table(
        table.rows, table.name, plain(caption), columns=columns, shown=table.writers, clickable=runs is not None
    )
    if row is not None and runs is not None and pd.notna(runs.at[row.name, "run"]):
        open_run(runs.at[row.name, "run"], runs.at[row.name, "study"])
