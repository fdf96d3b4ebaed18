"""The manual's Python and shell examples run, each page's in order in a folder that holds only `data/`.

An example that cannot run here has the line `<!-- not run: the reason -->` before its fence. Its syntax and
its flags are still checked. Lines that start with `pip` or `make` are never run.
"""

import doctest
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from bwtbio.cli.arguments import parse_arguments

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^(<!-- not run: .+ -->\n+)?```(python|sh)\n((?s:.*?))^```$", re.MULTILINE)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if EXAMPLE.search(page.read_text())
]
PRELUDE = """set -euo pipefail
pip() { :; }
make() { :; }
bwtbio() { command bwtbio "$@" || [ $? = 141 ]; }  # 141 is a closed pipe, as after head
"""


def check_flags(script):
    for command in re.findall(r"(?:^|\| *)bwtbio ([^|>#\n]*)", script.replace("\\\n", ""), re.MULTILINE):
        parse_arguments(shlex.split(command))


def run_examples(text):
    names = {"__name__": "manual"}
    for not_run, language, code in EXAMPLE.findall(text):
        if language == "sh":
            check_flags(code)
            command = ["bash", "-nc" if not_run else "-c", PRELUDE + code]
            done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
            assert done.returncode == 0, code + done.stderr.decode()
        elif not_run:
            compile(code, "example", "exec")
        elif code.startswith(">>>"):
            session = doctest.DocTestParser().get_doctest(code, names, "example", None, None)
            assert not doctest.DocTestRunner(verbose=False).run(session, clear_globs=False).failed
            names = session.globs
        else:
            exec(code, names)


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("data").symlink_to(ROOT / "data")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_examples_run(page):
    run_examples(page.read_text())


@pytest.mark.parametrize(
    "example",
    [
        "```sh\nbwtbio cat missing.bwz | tail\ntrue\n```",
        "<!-- not run: no input -->\n```sh\nbwtbio compress --no-such-flag x\n```",
        "```python\n>>> 1 + 1\n3\n```",
        "```python\nassert False\n```",
    ],
)
def test_a_wrong_example_fails(example):
    with pytest.raises((AssertionError, SystemExit)):
        run_examples(example)
