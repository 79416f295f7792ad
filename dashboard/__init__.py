"""What people see: the dashboard, reports and the command line. The names listed here are public."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from optarena.store import Workspace

__all__ = ["figure", "save_figure"]


def figure(
    study: str | Sequence[str],
    name: str,
    workspace: "Workspace | str | Path | None" = None,
    *,
    width: str | float | None = None,
    font_size: float | None = None,
    **settings: Any,
) -> "go.Figure":
    """A figure of the page Compare, for a script or a notebook.

    Parameters
    ----------
    study : str or list of str
        The study's name. Several are compared together.
    name : str
        Such as "convergence", "counts", "r-profile", "performance-profile" or "critical-difference". The error for an
        unknown name lists them all.
    workspace : Workspace, str or Path, optional
        By default $OPTARENA_WORKSPACE, or ./optarena-workspace.
    width : str or float, optional
        Lay the figure out for print at this width: "3.5in", "8.9cm", "89mm", "252pt", or a number of inches. It is then
        on white, has no title, and has its legend below. `save_figure` writes it.
    font_size : float, optional
        Of all text in print, in points; by default 8. Given alone, it means a width of 3.5 inches.
    **settings
        Those of `Workspace.table`, such as `target`, `problems` or `beta`; `dark`; and the page's switches `error`,
        `log`, `log_x`, `bands`, `seeds` and `count`.

    Returns
    -------
    plotly.graph_objects.Figure
        A figure with a panel for each problem has all chosen problems, where the page shows nine at a time.

    Examples
    --------
    >>> from optarena.dashboard import figure
    >>> figure("first-look", "convergence", problems=["spring"], log_x=True).write_html("spring.html")
    """
    # Imported late, as every command passes through this package.
    from optarena.dashboard.views.scripting import named_figure, print_figure, scene_of

    scene = scene_of(study, workspace, settings)
    if width is None and font_size is None:
        return named_figure(scene, name)
    return print_figure(scene, name, width, font_size)


def save_figure(figure: "go.Figure", path: str | Path) -> None:
    """Write a figure that is laid out for print, as `optarena figure` does. It needs the extra `pdf`, and Chrome.

    Parameters
    ----------
    figure : plotly.graph_objects.Figure
        From `figure`, with a `width`.
    path : str or Path
        Its ending gives the format: .pdf, .svg or .png.

    Warns
    -----
    UserWarning
        If the figure is taller than a page, or if no suitable font has one of its letters.

    Examples
    --------
    >>> from optarena.dashboard import figure, save_figure
    >>> save_figure(figure("first-look", "convergence", width="3.5in"), "convergence.pdf")
    """
    from optarena.dashboard.figures.printing.files import write

    for note in write(figure, Path(path).expanduser()):
        warnings.warn(note, stacklevel=2)
