"""Heat maps with a column for each solver."""

import re
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from optarena.dashboard.figures.formats import number, percent
from optarena.dashboard.figures.style import Look, faded, labelled, text
from optarena.store.measures.r_profile import weighed
from optarena.store.measures.significance import MARKS
from optarena.store.text import plural

_LONGEST_ROW = 60  # letters, enough for a function class with its dimension
_GROUPS = {"dimension": "dimension", "feasibility": "feasibility ratio", "class": "function class and dimension"}


def r_grid(look: Look, terms: pd.DataFrame, beta: float, scope: str) -> go.Figure:
    r = weighed(terms, beta)
    best = np.isfinite(r) & (r <= r.groupby(terms["problem"]).transform("min") + 1e-6)
    words = [f"<b>{value}</b>" if bold else value for value, bold in zip(map(_r, r), best, strict=True)]
    hover = [f"t = {number(row.t)}, l = {number(row.l)}" for row in terms.itertuples()]
    cells = terms.assign(row=terms["problem"], z=r**-2, words=words, hover=hover)
    ratios = _matrix(cells, terms[["t_ratio", "l_ratio"]].to_numpy().tolist(), None)
    ticks, subtitle = {0.0: "∞", 0.25: "2", 0.64: "1.25", 1.0: "1"}, f"Lower is better, and 1 is the least. {scope}"
    meta = {"beta": {"kind": "grid", "ratios": ratios}}
    return _grid(look, cells, _shades(look), ticks, f"R(p,s) at β = {beta:g}", subtitle, meta)


def groups_grid(look: Look, groups: pd.DataFrame, by: str, scope: str) -> go.Figure:
    problems = groups.groupby("group")["problems"].transform("max")
    cells = groups.assign(
        row=[f"{name} ({plural(count, 'problem')})" for name, count in zip(groups["group"], problems, strict=True)],
        z=groups["share"],
        words=groups["share"].map(lambda share: percent(round(share, 2))),
        hover=[f"{percent(row.share)} on the average problem, from {row.runs} runs" for row in groups.itertuples()],
    )
    title = f"Successes by {_GROUPS[by]}"
    return _grid(look, cells, _shades(look), {0.0: "0%", 0.5: "50%", 1.0: "100%"}, title, scope)


def tests_grid(look: Look, tests: pd.DataFrame, scope: str) -> go.Figure:
    others = tests[tests["outcome"] != "reference"]
    cells = others.assign(
        row=others["problem"],
        z=others["outcome"].map({"better": 1.0, "worse": 0.0}).astype(float).fillna(0.5),
        words=[
            f"<b>{MARKS.get(row.outcome, '')}</b> {row.wins}/{row.ties}/{row.losses}" for row in others.itertuples()
        ],
        hover=[f"{row.outcome}, p = {number(row.p_holm, 2)}" for row in others.itertuples()],
    )
    colours = [[0, faded(look.bad, 0.4)], [0.5, look.panel], [1, look.scale[1]]]
    subtitle = f"Pairs of runs won/tied/lost. {tests.attrs.get('note', '')}\n{scope}"
    return _grid(look, cells, colours, {}, f"Each solver against {tests['reference'].iloc[0]}", subtitle)


def _shades(look: Look) -> list[list[Any]]:
    """Mild enough for one colour of text on all."""
    return [[0, look.panel], [1, look.scale[1]]]


def _r(value: float) -> str:
    return f"{value:.2f}" if value < 100 else number(value, 2)


def _matrix(cells: pd.DataFrame, values: Iterable[Any], blank: Any) -> list[list[Any]]:
    (down, rows), (across, solvers) = pd.factorize(cells["row"]), pd.factorize(cells["solver"])
    filled = [[blank] * len(solvers) for _ in rows]
    for row, column, value in zip(down, across, values, strict=True):
        filled[row][column] = value
    return filled


def _grid(
    look: Look,
    cells: pd.DataFrame,
    colours: list[list[Any]],
    ticks: dict[float, str],
    title: str,
    subtitle: str,
    meta: dict[str, Any] | None = None,
) -> go.Figure:
    """`cells` has `row`, `solver`, a shade `z` from 0 to 1, the `words` in the cell, and its `hover` text."""
    rows, solvers, matrix = cells["row"].unique(), cells["solver"].unique(), partial(_matrix, cells)
    cell_width = 12 + 7 * max((len(re.sub("</?b>", "", words)) for words in cells["words"]), default=0)
    label_width = 7 * min(_LONGEST_ROW, max(map(len, rows), default=0))
    hover = [f"{text(cell.solver)} on {text(cell.row)}<br>{cell.hover}" for cell in cells.itertuples()]
    bar = {"tickvals": list(ticks), "ticktext": list(ticks.values()), "thickness": 10, "outlinewidth": 0}
    bar |= {"lenmode": "pixels", "len": min(180, 30 * len(rows) + 30), "y": 1, "yanchor": "top", "ypad": 0}
    trace = {
        "type": "heatmap", "z": matrix(cells["z"], None), "zmin": 0, "zmax": 1, "xgap": 3, "ygap": 3,
        "text": matrix(cells["words"], ""), "texttemplate": "%{text}", "textfont": {"size": 13, "color": look.ink},
        "hovertext": matrix(hover, ""), "hoverinfo": "text", "hoverongaps": False,
        "colorscale": colours, "showscale": bool(ticks) and len(rows) > 1, "colorbar": bar | {"tickfont": {"size": 11}},
    }  # fmt: skip
    bare = {"showgrid": False, "showline": False, "fixedrange": True, "ticks": "", "tickfont": {"color": look.ink}}
    top = 95 + 16 * subtitle.count("\n") + 25 * (len(solvers) > 8)
    layout = {
        "xaxis": labelled(solvers, look.letters(18)) | bare | {"autotickangles": [0, -30], "side": "top"},
        "yaxis": labelled(rows, look.letters(_LONGEST_ROW)) | bare | {"autorange": "reversed"},
        "height": top + 35 + (34 if len(rows) < 20 else 24) * len(rows),
        "meta": {"least_width": 70 + label_width + cell_width * len(solvers)} | (meta or {}),
        "margin": {"l": 10, "r": 16, "b": 10, "t": top},
    }
    return look.draw([trace], layout, title, subtitle)
