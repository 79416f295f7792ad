import re
import runpy
from pathlib import Path

import pytest

from optarena.solvers.studies.study import read_study

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in DOCS.glob("*.md") if f"docs/{page.name}" not in readme] == []


def test_the_options_reference_is_current():
    script = runpy.run_path(str(DOCS / "generate_options.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run python docs/generate_options.py"


def test_the_first_example_prints_what_it_says(capsys):
    [example] = blocks("getting-started.md", "python")
    exec(example, {})
    assert capsys.readouterr().out == example.rpartition("# ")[2]


def test_the_study_example_is_the_file_and_is_sound():
    example = DOCS / "examples" / "study" / "batch-size.toml"
    assert example.read_text("utf-8") == blocks("studies.md", "toml")[0]
    assert read_study(example).size == 3 * (4 + 2)


@pytest.mark.parametrize("view", ["runs", "evaluations"])
def test_every_column_of_a_view_is_documented(workspace, view):
    documented = set(re.findall(r"`(\w+)`", (DOCS / "storage.md").read_text("utf-8")))
    assert set(workspace.sql(f"FROM {view}")) <= documented
