"""The notebooks in `polarlab lab`: their links, the copy of the manual, and what a saved one shows."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from browser import CHROMIUM, run_all, served
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from playwright.sync_api import expect

from polarlab import cli
from polarlab.cli import manual
from polarlab.common.files import NOTEBOOKS

NO_BROWSER = not CHROMIUM and not os.environ.get("POLARLAB_REQUIRE_BROWSER")
needs_browser = pytest.mark.skipif(NO_BROWSER, reason="no Chromium")
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
WAIT = 20_000  # Milliseconds.


def links_in(text):
    """The targets of the links and pictures that are not on another site."""
    targets = re.findall(r'\]\(([^)\s]+)\)|src="([^"]+)"', text)
    return [target for target in map("".join, targets) if not target.startswith("https://")]


def links_of(notebook):
    cells = nbformat.read(notebook, 4).cells
    return links_in("\n".join(cell.source for cell in cells if cell.cell_type == "markdown"))


@pytest.fixture
def lab(monkeypatch):
    """Runs `polarlab lab work` up to the server's start. Returns the commands that it would have started."""

    def run():
        commands = []
        with monkeypatch.context() as patch, pytest.raises(SystemExit):
            patch.setenv("JUPYTER_CONFIG_PATH", "")
            patch.setattr("subprocess.Popen", lambda command, **_: commands.append(command))
            patch.setattr("os.execv", lambda _, command: sys.exit(commands.append(command)))
            patch.setattr(sys, "argv", ["polarlab", "lab", "work"])
            cli.main()
        return commands

    return run


def test_every_link_leads_to_a_file_in_the_repository_and_in_a_new_folder(lab):
    lab()
    links = {link.split("#")[0] for notebook in NOTEBOOKS.glob("*.ipynb") for link in links_of(notebook)}
    assert "../docs/glossary.md" in links
    assert [link for link in links if not (NOTEBOOKS / link).is_file()] == []
    assert [link for link in links if not Path("work", link.removeprefix("../")).is_file()] == []


def test_the_copied_manuals_own_links_stay_in_the_folder(lab):
    lab()
    work = Path("work").resolve()
    pages = list(work.glob("docs/**/*.md"))
    paths = [(page, link.split("#")[0]) for page in pages for link in links_in(page.read_text())]
    targets = {(page.parent / path).resolve() for page, path in paths if path}
    assert {work / "00_introduction.ipynb", work / "docs/figures/catalogue.png"} <= targets
    assert [target for target in targets if not (target.is_file() and target.is_relative_to(work))] == []


def test_a_new_release_renews_its_own_copies_and_no_others(monkeypatch, tmp_path):
    shipped = tmp_path / "release/docs"
    shipped.mkdir(parents=True)
    Path("work/docs").mkdir(parents=True)
    monkeypatch.setattr(manual, "ROOT", shipped.parent)
    names = "untouched.md", "edited.md", "theirs.md"

    def release(text):
        for name in names:
            (shipped / name).write_text(text)
        manual.copy_manual(Path("work"))

    Path("work/docs/theirs.md").write_text("my page")
    release("first")
    Path("work/docs/edited.md").write_text("my notes")
    release("second")
    assert [Path("work/docs", name).read_text() for name in names] == ["second", "my notes", "my page"]


def test_lab_starts_where_the_manual_cannot_be_copied(lab):
    Path("work").mkdir()
    Path("work/docs").write_text("a file of mine")
    with pytest.warns(UserWarning, match="links to the manual may not open"):
        assert "jupyterlab" in lab()[-1]
    assert Path("work/docs").read_text() == "a file of mine"


def test_lab_imports_nothing_from_the_current_folder(lab):
    commands = lab()
    assert len(commands) == 2
    Path("runpy_probe.py").write_text("")
    for command in commands:
        interpreter = command[: command.index("-m")]
        result = subprocess.run([*interpreter, "-m", "runpy_probe"], capture_output=True, text=True)
        assert "No module named runpy_probe" in result.stderr


def opened(page, name):
    """The document of that name, once its tab is in front."""
    tab = page.locator(".lm-DockPanel-tabBar .lm-mod-current", has_text=name)
    return page.locator(f'[id="{tab.get_attribute("data-id")}"]')


def first_words(path):
    """The first line of a page or a notebook, as it reads when it is rendered."""
    text = path.read_text()
    if path.suffix == ".ipynb":
        text = next(cell.source for cell in nbformat.reads(text, 4).cells if cell.cell_type == "markdown")
    return re.split(r"[$?`\[*\n]", text.lstrip("#* "))[0].strip()


@pytest.mark.slow
@needs_browser
def test_every_link_opens_in_jupyterlab():
    """All notebooks are in one folder, so one notebook there can hold the links of them all."""
    links = sorted({link for notebook in NOTEBOOKS.glob("*.ipynb") for link in links_of(notebook)})
    Path("work").mkdir()
    cell = new_markdown_cell(" ".join(f"[link {number}]({link})" for number, link in enumerate(links)))
    nbformat.write(new_notebook(cells=[cell], metadata=KERNEL), "work/links.ipynb")
    Path("jupyter/CONFIG").mkdir(parents=True)
    Path("jupyter/CONFIG/jupyter_lab_config.json").write_text('{"LabApp": {"notebook_starts_kernel": false}}')
    with served("work") as (page, address, token):
        page.set_default_timeout(WAIT)
        page.goto(f"{address}/lab/tree/links.ipynb?token={token}")
        for number, link in enumerate(links):
            page.locator(".lm-DockPanel-tabBar .lm-TabBar-tab", has_text="links.ipynb").click()
            page.locator(f'a[href*="/files/"]:text-is("link {number}")').click()
            path, _, heading = link.partition("#")
            rendered = opened(page, Path(path).name).locator(".jp-RenderedMarkdown").first
            expect(rendered).to_contain_text(first_words(NOTEBOOKS / path), timeout=WAIT)
            if heading:
                title = rendered.get_by_role("heading", name=heading.replace("-", " "))
                expect(title).to_be_in_viewport(timeout=WAIT)


@pytest.mark.slow
@needs_browser
def test_a_saved_notebook_has_no_bars_and_shows_a_panels_picture_once_its_kernel_is_gone():
    bar = """import time
import polarlab as pl
from polarlab.common.progress import progress_bar
with progress_bar(None, total=100, desc="count" + "ing") as bar:
    while not Path("seen").exists():
        time.sleep(0.1)
        bar.update(0.01)"""
    cells = ["from pathlib import Path\n" + bar, "pl.widgets.BoundsPanel()"]
    Path("work").mkdir()
    nbformat.write(new_notebook(cells=[*map(new_code_cell, cells)], metadata=KERNEL), "work/mine.ipynb")
    with served("work") as (page, address, token):
        page.goto(f"{address}/lab/tree/mine.ipynb?token={token}")
        run_all(page)
        first, second = (page.locator(".jp-CodeCell .jp-OutputArea").nth(number) for number in (0, 1))
        expect(first).to_contain_text("counting", timeout=60_000)
        Path("work/seen").touch()  # The bar ends far under its total.
        second.locator(".widget-slider").first.wait_for()  # This may have to compile.
        page.set_default_timeout(WAIT)
        assert first.inner_text() == "" and first.locator(".jp-OutputArea-child:visible").count() == 0
        with page.expect_response(
            lambda response: response.request.method == "PUT" and "/contents/" in response.url
        ):
            page.keyboard.press("Control+S")
        page.reload()
        second.locator(".widget-slider").first.wait_for()  # The kernel still runs, so the panel is live.
        secret = {"Authorization": f"token {token}"}
        for session in page.request.get(f"{address}/api/sessions", headers=secret).json():
            page.request.delete(f"{address}/api/sessions/{session['id']}", headers=secret)
        for _ in range(2):  # The second time there is a kernel again, but not the panel's.
            page.reload()
            page.locator('.jp-Notebook-ExecutionIndicator[data-status="idle"]').wait_for()
            second.locator(".jp-RenderedImage img").wait_for()
            assert "widget" not in first.inner_text() + second.inner_text()
