"""A view's blocks, drawn."""

from collections.abc import Iterable, Sequence
from functools import partial

import pandas as pd
import streamlit as st

from optarena.dashboard.views import blocks
from optarena.dashboard.views.scripting import print_figure
from optarena.dashboard.views.templating import TEMPLATES
from optarena.dashboard.widgets import links
from optarena.dashboard.widgets.output import open_run, show_chart, show_table
from optarena.dashboard.widgets.printing import offer_pdf
from optarena.dashboard.widgets.text import plain


def show_blocks(
    shown: Iterable[blocks.Block], scene: blocks.Scene, view: str, page: Sequence[str] | None = None
) -> None:
    """`page` has the problems of these blocks, if they are one page of several."""
    beta = scene.comparison.settings.one_beta
    for block in shown:
        match block:
            case blocks.Heading():
                st.subheader(block.words, anchor=False)
            case blocks.Sentence():
                st.markdown(f"**{plain(block.words)}**" if block.strong else plain(block.words))
            case blocks.SentenceByBeta():
                st.html(TEMPLATES.get_template("by_beta.html").render(block=block, beta=beta))
            case blocks.Chart():
                how = block.how_to_read + (" Click a point to open its run." if block.leads_to_runs else "")
                pdf = partial(offer_pdf, partial(print_figure, scene, block.name, page=page), block.name)
                if point := show_chart(
                    block.figure, block.name, plain(how), clickable=block.leads_to_runs, download=pdf
                ):
                    open_run(*point[:2])
            case blocks.Table():
                _show_table(block)
            case blocks.TableByBeta():
                _show_table(block.table([beta]))
            case blocks.Folded():
                with st.expander(block.title, key=f"fold:{block.title}", on_change="rerun", type="compact") as fold:
                    if fold.open:
                        _show_table(block.at([beta]))
            case blocks.Paged():
                title = _page(list(block.pages), view)
                show_blocks(block.blocks(title), scene, view, block.pages[title])
            case tuple():
                for column, chart in zip(st.columns(len(block), gap="medium"), block, strict=True):
                    with column:
                        show_blocks([chart], scene, view)


def _page(titles: list[str], view: str) -> str:
    if len(titles) == 1:
        return titles[0]
    labels = {number: f"{number} of {len(titles)} · {title}" for number, title in enumerate(titles, 1)}
    chosen = links.choice("page", "Problems shown", list(labels), format_func=labels.get, width=560, copy=view)
    return titles[chosen - 1]


def _show_table(table: blocks.Table) -> None:
    runs, caption = table.runs, table.caption
    if runs is not None:
        caption += f" Click a row to open {'it' if 'run' in table.rows else 'its median run'}."
    columns, writers = table.formatted.headings, table.formatted.writers
    row = show_table(
        table.formatted.rows, table.name, plain(caption), columns=columns, shown=writers, clickable=runs is not None
    )
    if row is not None and runs is not None and pd.notna(runs.at[row.name, "run"]):
        open_run(runs.at[row.name, "run"], runs.at[row.name, "study"])
