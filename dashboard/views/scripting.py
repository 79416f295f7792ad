"""One figure of Compare by its name, for the screen or for print."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import plotly.graph_objects as go

from optarena.dashboard.figures.printing.layout import for_print
from optarena.dashboard.figures.printing.look import PrintLook
from optarena.dashboard.figures.printing.sheet import Sheet
from optarena.dashboard.figures.style import Look
from optarena.dashboard.views.blocks import Paged, Scene, Switches
from optarena.dashboard.views.catalogue import VIEWS, charts_of
from optarena.dashboard.views.progress import COUNTS
from optarena.store import StoreError, Workspace
from optarena.store.errors import not_found
from optarena.store.measures.comparison import compare


def scene_of(study: str | Sequence[str], workspace: Workspace | str | Path | None, given: dict[str, Any]) -> Scene:
    """Compare some studies. `given` holds fields of `Settings` and `Switches`, and `dark`."""
    settings = dict(given)
    switches = Switches(**{each.name: settings.pop(each.name) for each in fields(Switches) if each.name in settings})
    if switches.count not in COUNTS:
        raise not_found("count", str(switches.count), COUNTS)
    dark = bool(settings.pop("dark", False))
    workspace = workspace if isinstance(workspace, Workspace) else Workspace(workspace)
    comparison = compare(workspace.connect, study, **settings)
    if switches.on is not None and switches.on not in comparison.problems:
        raise not_found("problem", str(switches.on), comparison.problems)
    return Scene(workspace, comparison, Look(dark, comparison.all_solvers), switches)


def named_figure(scene: Scene, name: str, page: Sequence[str] | None = None) -> go.Figure:
    """Draw a figure by its name. `page` is one of `Paged.pages`, to which a figure that has pages is limited."""
    views = {figure: view for view in VIEWS.values() for figure in view.figures}
    if name not in views:
        raise StoreError(f"there is no figure '{name}'; choose from {', '.join(views)}")
    if name in VIEWS["r-profile"].figures and scene.comparison.settings.has_several_betas:
        raise StoreError("a figure is drawn at one beta; give just one")
    if scene.comparison.outcomes.empty:
        raise StoreError("none of these runs has a result yet, so there is nothing to draw")
    for block in views[name].blocks(scene):
        for chart in charts_of(block.make(page) if page and isinstance(block, Paged) else [block]):
            if chart.name == name:
                # The page's figures skip plotly's checks, which a script that changes one will want.
                return go.Figure(
                    [trace.to_plotly_json() for trace in chart.figure.data], chart.figure.layout.to_plotly_json()
                )
    raise StoreError(f"these runs give no figure '{name}': it needs more solvers, problems or function classes")


def print_figure(
    scene: Scene, name: str, width: str | float | None, font_size: float | None, page: Sequence[str] | None = None
) -> go.Figure:
    """Draw `named_figure` for print, on white whatever the scene's look. The defaults are 3.5in and 8 pt."""
    sheet, look = Sheet.of(width, font_size), PrintLook(scene.comparison.all_solvers)
    return for_print(named_figure(replace(scene, look=look), name, page), look, sheet)
