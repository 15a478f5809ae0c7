"""Runs the examples of the README and of each page in docs/.

A page's `python` and `sh` blocks run in order in an empty folder, the Python ones in one script. A
block whose first line is `# NAME.py` or `# NAME.toml` is saved under that name instead. `console`
blocks hold what cannot run here: installations, and what is marked as a long run.
"""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import click
import pytest

from turbophase.sims.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.slow
@each_page
def test_examples_run(page, tmp_path):
    script = ["import pathlib as _pathlib, subprocess as _subprocess"]
    for language, text in blocks(page):
        if language == "toml":
            tomllib.loads(text)
        if name := re.match(r"# (\S+\.(py|toml))\n", text):
            script.append(f"_pathlib.Path({name[1]!r}).write_text({text!r}, encoding='utf-8')")
        elif language == "sh":
            script.append(f"_subprocess.run(['bash', '-euc', {text!r}], check=True)")
        elif language == "python":
            script.append(text)
    (tmp_path / "page.py").write_text("\n".join(script), encoding="utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


@each_page
def test_commands_that_cannot_run_here_at_least_parse(page):
    console = "".join(text for language, text in blocks(page) if language == "console")
    for line in re.findall(r"\bturbophase ([a-z][^|>&#\n]*)", console.replace("\\\n", "")):
        command, words = main, shlex.split(line)
        while isinstance(command, click.Group):
            assert words[0] in command.commands, line
            command, words = command.commands[words[0]], words[1:]
        command.make_context(command.name, words)


@each_page
def test_what_does_not_run_here_is_an_install_or_marked_as_long(page):
    unrun = (text for language, text in blocks(page) if language == "console")
    assert [text for text in unrun if not re.search("long run|pip install", text)] == []


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
