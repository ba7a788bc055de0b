"""What the manual names exists, and what exists is in the manual."""

import re
import shlex

import click
import pytest

from autopay.cli.main import main
from autopay.contracts import fields
from autopay.local import template
from autopay.sandbox.temperament import Trait
from autopay.sandbox.triggers import REFUSED_CODES, Trigger
from tests.manual.pages import PAGES, blocks, prose, spans
from tests.support.contracts import ROOT


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = ((ROOT / page).parent / path).resolve() if path else ROOT / page
    return target.exists() and (not anchor or anchor in anchors(str(target.relative_to(ROOT))))


def shell_lines(page):
    """The lines of its shell blocks, run or not, and its inline code."""
    code = "".join(block.code for block in blocks(page) if block.language == "sh")
    return code.replace("\\\n", " ").splitlines() + spans(page)


def unknown_words(line):
    """The parts of a command that the command line does not know."""
    command, words = main, shlex.split(line, comments=True)
    while isinstance(command, click.Group) and words and not words[0].startswith("-"):
        if words[0] not in command.commands:
            return words[:1]
        command = command.commands[words.pop(0)]
    flags = {"--help", *(flag for parameter in command.params for flag in parameter.opts)}
    return [word for word in words if word.startswith("-") and word not in flags]


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    links = re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page))
    assert [link for link in links if not resolves(page, link)] == []


def test_readme_links_to_every_page():
    assert [p for p in PAGES if p != "README.md" and f"]({p})" not in PAGES["README.md"]] == []


@pytest.mark.parametrize("page", PAGES)
def test_commands_and_their_flags_exist(page):
    found = (re.search(r"(?:^|\$\()autopay ([^|]+)", line) for line in shell_lines(page))
    assert {
        match[0]: unknown_words(match[1]) for match in found if match and unknown_words(match[1])
    } == {}


def test_make_targets_exist():
    lines = (line for page in PAGES for line in shell_lines(page))
    named = {line.split()[1] for line in lines if line.startswith("make ")}
    assert "demo" in named
    assert named - set(re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.M)) == set()


def test_files_on_the_architecture_page_exist():
    package = ROOT / "src/autopay"
    folders = (ROOT, package, package / "orders", package / "flows", package / "api")
    paths = [
        s for s in spans("docs/architecture.md") if re.fullmatch(r"\w[\w/]*(/|\.py|\.html)", s)
    ]
    assert len(paths) > 50
    assert [path for path in paths if not any((f / path).exists() for f in folders)] == []


@pytest.mark.parametrize("section", ["Parameters", "Outputs"])
def test_every_stack_parameter_and_output_is_in_the_manual(section):
    named = {span for page in PAGES for span in spans(page)}
    assert set(template.load()[section]) - named == set()


def test_every_sandbox_test_value_and_trait_is_in_the_manual():
    names = [*(trigger.value for trigger in Trigger), *REFUSED_CODES, *(t.name for t in Trait)]
    assert [name for name in names if name not in PAGES["docs/sandbox.md"]] == []


def test_table_of_start_parameters_is_current():
    assert PAGES["docs/fields.md"] == fields.page(), "run `make generate`"
