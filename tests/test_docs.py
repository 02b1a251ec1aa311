"""Runs the examples of each page, in order, in one folder.

`console` blocks are commands with what they print, `pycon` blocks are doctests, and `python`
blocks are executed. One that begins with `# name.py` is saved under that name instead.
In expected output, `...` stands for anything.
"""

import doctest
import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import desim
from desim import models
from desim.models import parts

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(console|pycon|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def shell(command, shown=""):
    """What follows the debugger's prompt in `shown` is typed in."""
    typed = "\n".join(re.findall(r"^\(desim\) (.*)", shown, re.MULTILINE))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = command.replace("make demo", "python scenarios/demo.py")
    done = subprocess.run(
        command,
        shell=True,
        input=typed,
        env=os.environ | {"PATH": path},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, f"{command}\n{done.stderr}"
    return done.stdout


def check_console(block):
    for command, expected in COMMAND.findall(block):
        printed = shell(command, expected)
        assert not expected or doctest.OutputChecker().check_output(expected, printed, LOOSELY), (
            f"{command}\n{printed}"
        )


@pytest.mark.skipif(os.name != "posix", reason="the examples are written for a POSIX shell")
@pytest.mark.parametrize(
    "page",
    [x for x in PAGES if BLOCK.search(x.read_text("utf-8"))],
    ids=lambda x: f"{x.parent.name}/{x.name}",
)
def test_the_examples_work(page, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())  # an example may import a file that another has saved
    shutil.copytree(ROOT / "scenarios", "scenarios")
    names = {"__name__": "example"}
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        if language == "console":
            check_console(block)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
            assert (
                not doctest.DocTestRunner(optionflags=LOOSELY).run(test, clear_globs=False).failed
            )
            names = test.globs
        elif name := re.match(r"# (\S+\.py)\n", block):
            Path(name[1]).write_text(block, "utf-8")
            importlib.invalidate_caches()
            monkeypatch.delitem(sys.modules, Path(name[1]).stem, raising=False)
        else:
            exec(compile(block, page.name, "exec", dont_inherit=True), names)


def anchors_of(page):
    """The names by which links can point at a page's headings, as GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


def test_links_lead_to_files_and_headings_that_exist():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text("utf-8"))
    ]
    broken = []
    for page, link in links:
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(f"{page.relative_to(ROOT)}: {link}")
    assert links
    assert not broken, "\n".join(broken)


def parameter_table(model):
    rows = [
        f"| `{x.parameter}` | {x.symbol} | {str(x.default) or 'none'} | {x.meaning} |"
        for x in desim.describe(model).itertuples()
    ]
    return "\n".join(["| parameter | symbol | default | meaning |", "|---|---|---|---|", *rows])


@pytest.mark.parametrize("model", models.NAMES)
def test_each_models_page_has_the_table_of_its_declared_parameters(model):
    table = parameter_table(model)
    page = "reference/stress-test.md" if model == "exposures" else f"models/{model}.md"
    assert table in (ROOT / "docs" / page).read_text("utf-8"), table


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "reference" / "api.md").read_text("utf-8")
    names = set(desim.__all__) - set(desim._FORMER_NAMES)
    assert [name for name in names if getattr(desim, name) and name not in page] == []


def test_every_part_of_a_model_is_documented():
    page = (ROOT / "docs" / "guides" / "writing-a-model.md").read_text("utf-8")
    assert [name for name in parts.__all__ if f"`{name}" not in page] == []
