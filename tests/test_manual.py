"""The manual's Python and shell examples run, each page's in order in a folder that holds only `data/`.

An example that cannot run here has the line `<!-- not run: the reason -->` before its fence. Its syntax and
its flags are still checked. Lines that start with `pip` or `make` are never run.

A `console` example is a transcript: each `$ command` is followed by all that it prints, on both streams, and
by `[exit status N]` if it fails. In that output, `...` stands for any text. With REFRESH_MANUAL=1 in the
environment, an output that differs is rewritten in its page instead of failing the test.
"""

import doctest
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from bwtbio.cli.arguments import parse_arguments

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^(<!-- not run: .+ -->\n+)?```(python|sh|console)\n((?s:.*?))^```$", re.MULTILINE)
STEP = re.compile(r"^\$ ((?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)", re.MULTILINE)  # a command and its output
FAILURE = re.compile(r"\[exit status \d+\]\n\Z")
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


def bash(script, not_run):
    check_flags(script)
    command = ["bash", "-nc" if not_run else "-c", PRELUDE + script]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    printed = done.stdout.decode(errors="replace")
    assert done.returncode == 0, script + printed
    return printed


def outputs_of(commands, not_run):
    """They share one shell. Line ends lose their blanks, and the notice of a first compilation is dropped."""
    printed = bash("set +e\n" + "".join(f"{command}printf '\\0%s\\0' $?\n" for command in commands), not_run)
    for output, status in re.findall(r"([^\0]*)\0(\d+)\0", printed):
        lines = [line.rstrip() for line in output.splitlines() if not line.startswith("bwtbio: compiling")]
        yield "".join(f"{line}\n" for line in lines + [f"[exit status {status}]"] * (status != "0"))


def is_shown(shown, printed):
    matches = doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS)
    return matches and FAILURE.findall(shown) == FAILURE.findall(printed)


def run_transcript(transcript, not_run, refresh):
    """Returns the transcript, in which `refresh` has replaced each wrong output."""
    assert transcript.startswith("$ ")
    steps = STEP.findall(transcript)
    outputs = list(outputs_of([command for command, _ in steps], not_run))
    if not_run:
        return transcript
    checked = ""
    for (command, shown), printed in zip(steps, outputs, strict=True):
        is_right = is_shown(shown, printed)
        assert is_right or refresh, f"$ {command}printed:\n{printed}but the page shows:\n{shown}"
        checked += f"$ {command}{shown if is_right else printed}"
    return checked


def run_examples(text, refresh=False):
    """Returns the text, which differs only after a `refresh`."""
    names, pieces, end = {"__name__": "manual"}, [], 0
    for example in EXAMPLE.finditer(text):
        not_run, language, code = example.groups()
        if language == "console":
            pieces += [text[end : example.start(3)], run_transcript(code, not_run, refresh)]
            end = example.end(3)
        elif language == "sh":
            bash(code, not_run)
        elif not_run:
            compile(code, "example", "exec")
        elif code.startswith(">>>"):
            session = doctest.DocTestParser().get_doctest(code, names, "example", None, None)
            assert not doctest.DocTestRunner(verbose=False).run(session, clear_globs=False).failed
            names = session.globs
        else:
            exec(code, names)
    return "".join(pieces) + text[end:]


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("data").symlink_to(ROOT / "data")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_examples_run(page):
    text = page.read_text()
    if (refreshed := run_examples(text, bool(os.environ.get("REFRESH_MANUAL")))) != text:
        page.write_text(refreshed)


def test_the_demo_shows_a_genome_a_collection_and_a_search():
    command = [sys.executable, ROOT / "examples" / "demo.py", "data", "out"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    sizes = re.findall(r"^(\w+).*? ([\d,]+) bytes$", printed.partition("== A collection")[0], re.MULTILINE)
    assert min(sizes, key=lambda found: int(found[1].replace(",", "")))[0] == "bwtbio"
    assert re.search(r"^resA\tST131_a/contigs.fa\t", printed, re.MULTILINE)


def test_a_refresh_rewrites_only_the_outputs_that_are_wrong():
    page = "a\n```console\n$ x=1; seq \\\n  3\n1\n...\n$ echo $x >&2; false\n{}```\nb\n"
    assert run_examples(page.format("2\n"), refresh=True) == page.format("1\n[exit status 1]\n")


@pytest.mark.parametrize(
    "example",
    [
        "```sh\nbwtbio cat missing.bwz | tail\ntrue\n```",
        "<!-- not run: no input -->\n```sh\nbwtbio compress --no-such-flag x\n```",
        "```console\n$ echo 1\n2\n```",
        "```console\n$ echo unshown >&2\n```",
        "```console\n$ bwtbio cat missing.bwz\n...\n```",
        "<!-- not run: no input -->\n```console\n$ bwtbio compress --no-such-flag x\n```",
        "```python\n>>> 1 + 1\n3\n```",
        "```python\nassert False\n```",
    ],
)
def test_a_wrong_example_fails(example):
    with pytest.raises((AssertionError, SystemExit)):
        run_examples(example)


def anchors(page):
    titles = re.findall(r"^#+ (.+)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_within_the_manual_leads_somewhere():
    broken = []
    for page in (ROOT / "README.md", ROOT / "data/README.md", *ROOT.glob("docs/**/*.md")):
        prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", page.read_text())
        for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
