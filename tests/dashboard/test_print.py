import asyncio
import io
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import kaleido
import numpy as np
import pdfplumber
import pytest
from PIL import Image
from streamlit.testing.v1 import AppTest
from support.histories import run, store
from support.pages import deployed, ran
from support.pdfs import faults, fonts, words_of
from support.serving import CHROMIUM

from optarena.dashboard import figure, save_figure
from optarena.dashboard.cli import main
from optarena.dashboard.figures.printing import files
from optarena.dashboard.figures.printing.look import PrintLook
from optarena.dashboard.figures.printing.pdf import finished
from optarena.dashboard.figures.printing.sheet import Sheet
from optarena.dashboard.figures.printing.ticks import fitting_ticks
from optarena.dashboard.views.catalogue import VIEWS
from optarena.dashboard.views.scripting import print_figure, scene_of
from optarena.dashboard.widgets import printing
from optarena.store import StoreError, Workspace

FIGURES = [name for view in VIEWS.values() for name in view.figures]
SOLVERS = ["auto", "egocons", "cobyla", "pc-ego", "random"]
PROBLEMS = ["g06", "g24", "spring", "three-bar-truss", "pressure-vessel", "welded-beam"]
AWKWARD = ["<b>50%</b> & $x$", "Метод β≤∞×", "PC-EGO with Parr's criterion and batches of q=10", "W" * 20]
PAPER = r"""\documentclass[twocolumn]{article}
\usepackage{booktabs,graphicx}
\begin{document}
\section{Results}
Figure~\ref{convergence} and Table~\ref{paper} compare five solvers on six problems.
%s
\begin{table}[tp]\caption{Final results.}\label{paper}\centering\input{paper-table}\end{table}
\end{document}
"""
IN_THE_PAPER = ["convergence", "performance-profile", "r-profile"]
needs_chrome = pytest.mark.skipif(not CHROMIUM, reason="drawing needs Chromium")


def descents(workspace, name, solvers, problems, seeds=6):
    """Each solver has a pace of its own on each problem. The last is never feasible on the first."""
    random, steps, runs = np.random.default_rng(1), np.arange(60), []
    for problem in problems:
        for solver in solvers:
            pace, g = random.uniform(0.02, 0.3), 1.0 if (solver, problem) == (solvers[-1], problems[0]) else -1.0
            for seed in range(seeds):
                runs.append(run(solver, 1 + np.exp(-pace * steps) * random.uniform(5, 30, 60), problem, seed, g))
    kinds = [json.dumps({"function_class": kind}) for kind in ("separable", "multimodal")]
    facts = {label: {"dimension": 2 + place % 3, "document": kinds[place % 2]} for place, label in enumerate(problems)}
    store(workspace, runs, name, facts)


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("print"))
    descents(workspace, "usual", SOLVERS, PROBLEMS)
    descents(workspace, "crowded", [*AWKWARD, *(f"solver {n}" for n in range(8))], [AWKWARD[0], "long name " * 4], 3)
    descents(workspace, "many", ["a", "b"], [f"problem {n}" for n in range(20)], 1)
    descents(workspace, "unwritable", ["a\x01\U0010fffd"], ["p"], 1)
    return workspace


@pytest.fixture(scope="module")
def browser():
    kaleido.start_sync_server(**files.kaleido_options())
    yield
    kaleido.stop_sync_server()


@pytest.fixture
def one_browser(browser, monkeypatch):
    """Spare each figure the start of a browser."""

    def drawn(figure, form, scale=1):
        return kaleido.calc_fig_sync(figure, {"format": form, "scale": scale})

    monkeypatch.setattr(files, "_drawn", drawn)


def command(studies, *words):
    return main([*map(str, words), "--workspace", str(studies.folder)])


def only_page(content):
    (page,) = pdfplumber.open(io.BytesIO(content)).pages
    return page


def panels_in_a_row(drawn):
    return len({axis.domain for axis in drawn.select_xaxes()})


@needs_chrome
@pytest.mark.parametrize("name", FIGURES)
def test_every_figure_is_fit_for_a_column(studies, one_browser, name):
    drawn = figure("usual", name, studies, width="3.5in")
    content, notes = files.printed(drawn, "pdf")
    page = only_page(content)
    assert (page.width, notes, faults(content, 8)) == (252, [], [])
    assert page.height <= 7 * 72
    assert drawn.layout.title.text is None
    words = words_of(page)
    names = {trace.name for trace in drawn.data if trace.showlegend} & set(SOLVERS)
    if name in IN_THE_PAPER:
        assert names == set(SOLVERS)
    if names:
        lowest_plot = min(axis.domain[0] for axis in drawn.select_yaxes())
        assert names <= {text for text, box in words if box[1] > (1 - lowest_plot) * page.height}


@needs_chrome
@pytest.mark.parametrize(
    ("study", "name", "width", "font_size"),
    [
        ("usual", "convergence", 2.2, 8),
        ("many", "convergence", 7, 7),
        ("crowded", "convergence", 3.5, 10),
        ("crowded", "counts", 3.5, 7),
        ("crowded", "final-results", 3.5, 8),
        ("crowded", "tests", 3.5, 8),
        ("crowded", "critical-difference", 3.5, 8),
    ],
)
def test_no_words_overlap_where_room_is_short(studies, one_browser, study, name, width, font_size):
    content, _ = files.printed(figure(study, name, studies, width=width, font_size=font_size), "pdf")
    assert only_page(content).width == pytest.approx(72 * width)
    assert faults(content, font_size) == []


@needs_chrome
def test_the_check_of_a_pdf_finds_the_faults_of_a_squeezed_screen_figure(studies, one_browser):
    squeezed = figure("usual", "r-heat-map", studies).update_layout(width=200).to_dict()
    found = " ".join(faults(files._drawn(squeezed, "pdf"), 12))
    assert all(fault in found for fault in ("a bitmap", "text of", "is cut off", "overlaps"))


@needs_chrome
def test_a_paper_in_two_columns_takes_the_figures_and_the_table(studies, one_browser, tmp_path, capsys):
    if not shutil.which("pdflatex"):
        pytest.skip("compiling needs pdflatex")
    floats = []
    for name in IN_THE_PAPER:
        assert command(studies, "figure", "usual", name, "-o", tmp_path / f"{name}.pdf", "--width", "8cm") == 0
        floats.append(
            rf"\begin{{figure}}[tp]\centering\includegraphics{{{name}}}\caption{{{name}.}}\label{{{name}}}\end{{figure}}"
        )
    capsys.readouterr()
    assert command(studies, "table", "usual", "paper", "--format", "latex") == 0
    (tmp_path / "paper-table.tex").write_text(capsys.readouterr().out, encoding="utf-8")
    (tmp_path / "paper.tex").write_text(PAPER % "\n".join(floats), encoding="utf-8")
    for _ in ("labels", "references"):
        latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
        log = subprocess.run(latex, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert log.returncode == 0, log.stdout
    assert not re.findall("Overfull|Float too large", log.stdout)
    content = (tmp_path / "paper.pdf").read_bytes()
    assert faults(content, 7) == []
    words = [text for page in pdfplumber.open(io.BytesIO(content)).pages for text, _ in words_of(page)]
    assert all(words.count(solver) >= 4 for solver in SOLVERS)
    assert all(words.count(problem) == 2 for problem in PROBLEMS)


@needs_chrome
def test_the_command_writes_the_exact_width_and_keeps_names_as_text(studies, tmp_path, capsys):
    target = tmp_path / "profile.PDF"
    assert command(studies, "figure", "crowded", "r-profile", "-o", target, "--width", "89mm", "--beta", "0.8") == 0
    assert "Profile of R(p,s) at β = 0.8." in capsys.readouterr().out
    page = only_page(target.read_bytes())
    assert page.width == pytest.approx(89 / 25.4 * 72)
    assert faults(target.read_bytes(), 8) == []
    assert all(name in page.extract_text() for name in AWKWARD[:2])


@needs_chrome
def test_svg_and_png_have_the_width_too(studies, one_browser, tmp_path):
    drawn = figure("usual", "r-heat-map", studies, width="252pt")
    for name in ("a.svg", "a.png"):
        save_figure(drawn, tmp_path / name)
    assert re.search(r'^<svg[^>]* width="336"', (tmp_path / "a.svg").read_text(encoding="utf-8"))
    with Image.open(tmp_path / "a.png") as image:
        assert (image.width, round(image.info["dpi"][0])) == (2100, 600)


@needs_chrome
def test_plotlys_own_writer_gives_the_width_and_cuts_nothing_off(studies, monkeypatch):
    offline = {"kopts": files.kaleido_options() | {"page_generator": kaleido.PageGenerator(mathjax=False)}}
    monkeypatch.setattr(kaleido, "calc_fig_sync", lambda fig, **k: asyncio.run(kaleido.calc_fig(fig, **k | offline)))
    page = only_page(figure("usual", "r-winners", studies, width=3.5).to_image("pdf"))
    assert page.width == 252
    assert max(box[3] for _, box in words_of(page)) <= page.height - 0.1 * 72


@needs_chrome
def test_a_tall_figure_and_a_letter_without_a_font_get_a_warning(studies, one_browser, tmp_path):
    with pytest.warns(UserWarning, match="taller than the text of a page"):
        save_figure(figure("many", "convergence", studies, width=2.2), tmp_path / "a.svg")
    with pytest.warns(UserWarning, match="show as boxes"):
        save_figure(figure("unwritable", "ecdf", studies, width=2.2), tmp_path / "a.pdf")


def test_letters_of_type_3_fonts_become_shapes_that_look_the_same():
    before = (Path(__file__).parents[1] / "data" / "type3.pdf").read_bytes()  # as Chrome prints PostScript fonts
    after = finished(before, 225)
    assert [{font["/Subtype"] for font in fonts(each)} for each in (before, after)] == [
        {"/Type0", "/Type3"},
        {"/Type0"},
    ]
    old, new = (
        np.array(only_page(each).to_image(600).original.convert("L"))[:, :1800] < 128 for each in (before, after)
    )
    assert (old ^ new).sum() < 0.1 * old.sum()


def test_a_narrow_sheet_gets_fewer_panels_in_a_row(studies):
    assert [panels_in_a_row(figure("usual", "convergence", studies, width=w)) for w in (7, 3.5, 2.2)] == [3, 2, 1]
    assert panels_in_a_row(figure("usual", "convergence", studies, font_size=12)) == 1


def test_each_solver_has_its_own_dash_and_marker_in_every_figure(studies):
    dashes, markers = set(), set()
    for name in ("convergence", "performance-profile", "r-wins", "r-winners", "counts", "feasibility"):
        for trace in figure("usual", name, studies, width=7, solvers=SOLVERS[name == "r-wins" :]).select_traces(
            {"type": "scatter"}
        ):
            if trace.name in SOLVERS and "lines" in trace.mode:
                dashes.add((trace.name, trace.line.dash))
            if trace.name in SOLVERS and "markers" in trace.mode:
                markers.add((trace.name, (trace.marker.symbol, trace.marker.color == "#FFFFFF")))
    for styles in (dashes, markers):
        assert len(styles) == len(dict(styles)) == len({style for _, style in styles}) == 5
    look = PrintLook()
    assert len({(look.line(str(n))["dash"], look.dot(str(n))) for n in range(78)}) == 78


def test_markers_lie_on_their_curves(studies):
    drawn = figure("usual", "performance-profile", studies, width=7)
    for solver in SOLVERS:
        curve, marks, _ = drawn.select_traces({"name": solver})
        assert len(marks.x) > 3
        assert list(marks.y) == [curve.y[curve.x <= x][-1] for x in marks.x]


@pytest.mark.parametrize(
    ("axis", "labels"),
    [
        ({"range": [-0.02, 1.02], "tickformat": ".0%"}, "0% 50% 100%"),
        ({"range": [-6961.84, -6961.79]}, "−6961.84 −6961.8"),
        ({"range": [0, 2.1e7]}, "0 1e7 2e7"),
        ({"type": "log", "range": [0, 6.1]}, "1 100 10000 1e6"),
        (
            {"type": "log", "range": [-5, 0], "tickvals": [1, 0.1, 0.01, 1e-3, 1e-4, 4e-5], "ticktext": [*"ABCDE0"]},
            "0 D C B A",
        ),
    ],
)
def test_ticks_are_thinned_until_their_labels_fit(axis, labels):
    assert " ".join(tick.label for tick in fitting_ticks(Sheet(300, 10), axis, 120, upright=False)) == labels


def test_print_is_light_and_can_be_limited_to_a_page_of_problems(studies):
    drawn = print_figure(scene_of("usual", studies, {"dark": True}), "convergence", "7in", 8, PROBLEMS[1:3])
    assert drawn.layout.paper_bgcolor == "#FFFFFF"
    assert [note.text for note in drawn.select_annotations({"name": "heading"})] == ["<b>g24</b>", "<b>spring</b>"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("usual profil -o a.pdf", "choose from convergence, counts"),
        ("usual ecdf -o a.eps", "Known: .pdf, .svg, .png"),
        ("usual ecdf -o nowhere/a.pdf", "a folder that exists"),
        ("usual ecdf -o a.pdf --width 3.5", "in, cm, mm, pt"),
        ("usual ecdf -o a.pdf --width 300px", "in, cm, mm, pt"),
        ("usual ecdf -o a.pdf --width 0in", "from 1in to 40in"),
        ("usual ecdf -o a.pdf --width 252in", "from 1in to 40in"),
        ("usual ecdf -o a.pdf --font-size nan", "from 5 to 24 points"),
        ("many convergence -o a.pdf --width 6in --font-size 24", "Choose fewer problems"),
    ],
)
def test_bad_input_is_refused_with_the_remedy(studies, tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert command(studies, "figure", *words.split()) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_width_that_is_too_small_is_answered_with_one_that_works(studies, tmp_path):
    with pytest.raises(StoreError, match="does not fit a width of 1in") as refusal:
        figure("usual", "counts", studies, width=1)
    figure("usual", "counts", studies, width=re.search(r"(\S+) or more", str(refusal.value))[1])
    with pytest.raises(StoreError, match="give figure"):
        save_figure(figure("usual", "counts", studies), tmp_path / "a.pdf")


@pytest.mark.parametrize("missing", ["kaleido", "Chrome"])
def test_what_is_missing_is_named_with_its_command(studies, tmp_path, monkeypatch, capsys, missing):
    if missing == "kaleido":
        monkeypatch.setitem(sys.modules, "kaleido", None)
    monkeypatch.setattr("choreographer.browsers.Chromium.find_browser", lambda **_: None)
    assert command(studies, "figure", "usual", "ecdf", "-o", tmp_path / "a.pdf") == 2
    assert {"kaleido": 'pip install ".[pdf]"', "Chrome": "plotly_get_chrome"}[missing] in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_page_draws_nothing_before_a_click_and_remembers_the_size(studies, monkeypatch):
    monkeypatch.setattr(printing, "printed", lambda drawn, form: files.Printed(b"%PDF", []))
    asked = []

    def make(width, font_size):
        asked.append((width, font_size))
        return figure("usual", "ecdf", studies, width=width, font_size=font_size)

    def script(make):
        from optarena.dashboard.widgets.printing import offer_pdf

        offer_pdf(make, "first")
        offer_pdf(make, "second")

    with deployed(studies):
        app = ran(AppTest.from_function(script, args=[make], default_timeout=120))
        assert not asked
        ran(app.button("pdf:first").click())
        assert app.get("download_button")[0].label.startswith("Download PDF, 3.5 × ")
        app.text_input("print-width").set_value("wide")
        ran(app.button("pdf:first").click())
        assert "in, cm, mm, pt" in app.error[0].value.replace("\\", "")
        assert not app.get("download_button")
        ran(ran(app).button("pdf:second").click())
    assert asked == [("3.5in", 8), ("wide", 8), ("wide", 8)]
