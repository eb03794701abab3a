"""The docs' samples run, their links resolve, and they define every key, option and command."""

import re
import shlex
import shutil
from itertools import takewhile
from pathlib import Path

import click
import numpy as np
import pytest
from scipy.io import savemat

import nova_cli
from nova_cli.cli import main
from nova_cli.precoding.keys import channel, constraints, network, scenario
from nova_cli.precoding.model.objectives import OBJECTIVES
from nova_cli.scenario import presentation
from tests.support import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)


def text_of(place):
    """A page of docs/, or as in "page.md#Heading" one of its sections with their subsections."""
    name, _, heading = place.partition("#")
    text = (ROOT / "docs" / name).read_text(encoding="utf-8")
    return text.split(f"\n## {heading}\n")[1].split("\n## ")[0] if heading else text


def table_rows(text):
    """The first cells of the header and of the row, for each row that goes on to say something."""
    for table in re.findall(r"(?:^\|.*\n)+", text, re.M):
        header, _, *rows = (line.split("|")[1:] for line in table.splitlines())
        yield from ((header[0], term) for term, *rest in rows if "".join(rest).strip())


def defined(text):
    """The names that lead a table's row or its first column, are a heading, or are set in bold."""
    terms = [cell for row in table_rows(text) for cell in row]
    terms += re.findall(r"^#+ `\w+`$|\*\*`[^`]+`\*\*", text, re.M)
    return {re.match(r"\w*", code)[0] for term in terms for code in re.findall(r"`(.*?)`", term)}


def provide_runs(nova, words):
    """Make the run folders that a sample command reads, and expand its wildcard."""
    if words[0] == "plot":  # of the page's scenario, which has just run
        for folder in takewhile(lambda word: not word.startswith("-"), words[1:]):
            shutil.copytree("results/sample", folder)
    if words[0] == "merge":
        name = Path(words[1]).name.partition("-shard-")[0]
        tiny = "realizations=2", "starts=1", "methods=[nova1]", "sweep=null", "figures=[]"
        for shard in ("1/2", "2/2"):
            nova("run", name, "--shard", shard, "--debug", *(f"--set={key}" for key in tiny))
        return [words[0], *Path().glob(words[1]), *words[2:]]
    return words


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.pictures("png")
def test_code_samples(nova, page):
    savemat("channels.mat", {"H": np.random.default_rng(0).standard_normal((3, 2, 2))})
    namespace = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.S):
        if named := re.match(r"# (\S+\.(py|yaml))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, namespace)
        elif language == "yaml":
            Path("sample.yaml").write_text(code, encoding="utf-8")
            nova("run", "sample.yaml", "--force", "--set", "realizations=1", "--jobs", 1)
        for line in re.findall(r"^(?:\S*/)?nova (.*)", code, re.M):
            words = shlex.split(line.replace("$SLURM_ARRAY_TASK_ID", "1"), comments=True)
            if words[0] == "run" and page.name != "tutorial.md":
                # These take minutes or need a cluster. A dry run checks all but the solving.
                assert " trials (" in nova(*words, "--dry-run")
            else:
                nova(*provide_runs(nova, words))


def test_commands_that_the_text_names_exist_with_their_flags():
    mentions = re.findall(r"`nova ([a-z]+)([^`]*)`", TEXT)
    assert len(mentions) > 20
    for name, rest in mentions:
        flags = {flag: option.type for option in main.commands[name].params for flag in option.opts}
        for flag, value in re.findall(r"(--[\w-]+) ?([a-z_]*)", rest):
            assert flag in flags, (name, flag)
            if value and isinstance(flags[flag], click.Choice):
                assert value in flags[flag].choices
    for target in re.findall(r"(?:`|^)make ([\w-]+)(?=`| +#|$)", TEXT, re.M):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def keys(*sections):
    return {key for section in sections for key in section.model_fields}


EVERY_METHOD = [method for table in METHODS.values() for method in table.values()]
# What must be defined, by the places that are to define it.
PUBLIC = {
    ("scenarios.md#Top-level keys",): keys(scenario.PrecodingScenario),
    ("scenarios.md#Network",): keys(network.NetworkSection),
    ("scenarios.md#Objectives",): set(OBJECTIVES),
    ("scenarios.md#Constraints",): keys(
        constraints.Constraints, constraints.Shaping, constraints.Interference
    ),
    ("channels.md",): keys(channel.Channel),
    ("figures.md#Kinds",): keys(presentation.Figure),
    ("figures.md#Tables",): keys(presentation.Table, presentation.Column),
    ("figures.md#Legends, styles and text",): keys(
        presentation.MethodLook, presentation.MethodStyle
    ),
    ("methods.md", "distributed.md"): {method.name for method in EVERY_METHOD},
    ("methods.md#Options", "distributed.md"): keys(*(method.options for method in EVERY_METHOD)),
    ("python.md",): set(nova_cli.__all__),
}


@pytest.mark.parametrize("places", PUBLIC, ids=lambda places: places[0])
def test_every_public_name_is_defined_where_readers_look_for_it(places):
    assert PUBLIC[places] - defined("".join(map(text_of, places))) == set()


def test_a_mention_is_no_definition():
    table = "| Key | Meaning |\n|---|---|\n| `a`, `b: 1` | Like `c`. |\n| `d` | |\n"
    assert defined(f"See `e`.\n\n{table}\n**`f`** is this.\n\n## `g`\n") == set("abfg")


@pytest.mark.parametrize("name", main.commands)
def test_every_command_and_flag_has_a_row(name):
    """A flag stands in the command's own row, or in a table of that command's flags."""
    command = re.compile(rf"`nova {name}\b")
    assert any(command.search(term) for _, term in table_rows(text_of("running.md#Commands")))
    terms = " ".join(term for header, term in table_rows(TEXT) if command.search(header + term))
    flags = {option.opts[0] for option in main.commands[name].params if option.opts[0][0] == "-"}
    assert flags - set(re.findall(r"--[\w-]+", terms)) == set()


def test_the_table_of_equations_names_what_the_code_defines():
    page = (ROOT / "docs/equations.md").read_text(encoding="utf-8")
    places = re.findall(r"\| `(\S+\.py)` \| `(\w+)` \|", page)
    assert len(places) > 20
    for file, name in places:
        source = (ROOT / "nova_cli" / file).read_text(encoding="utf-8")
        assert re.search(rf"(def|class) {name}\b", source), (file, name)
