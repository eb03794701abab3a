"""The docs' samples run, their links resolve, and they name every key, option and command."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import nova_cli
from nova_cli.cli import main
from nova_cli.precoding.keys import channel, constraints, scenario
from nova_cli.scenario import presentation
from tests.support import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)


def check_command(words):
    """Parse a command that is too long to run here, or needs a cluster; check its scenario."""
    main.commands[words[0]].make_context(words[0], words[1:])
    return words[0] == "run"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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
            if page.name == "tutorial.md":
                nova(*words)
            elif check_command(words):
                nova(*words, "--dry-run")
        for target in re.findall(r"^make (\w+)", code, re.M):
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


def test_everything_public_is_documented():
    sections = [scenario.PrecodingScenario, channel.NetworkSection, channel.Channel]
    sections += [presentation.Figure, presentation.Table, presentation.Column]
    sections += [presentation.MethodLook, presentation.MethodStyle]
    sections += [constraints.Constraints, constraints.Shaping, constraints.Interference]
    methods = [method for table in METHODS.values() for method in table.values()]
    names = {key for model in sections + [m.options for m in methods] for key in model.model_fields}
    names |= {method.name for method in methods} | set(nova_cli.__all__)
    names |= {f"nova {name}" for name in main.commands}
    names |= {flag for option in main.commands["run"].params[1:] for flag in option.opts[:1]}
    assert [name for name in sorted(names) if not re.search(rf"[`.]{name}\b", TEXT)] == []


def test_the_table_of_equations_names_what_the_code_defines():
    page = (ROOT / "docs/equations.md").read_text(encoding="utf-8")
    places = re.findall(r"\| `(\S+\.py)` \| `(\w+)` \|", page)
    assert len(places) > 20
    for file, name in places:
        source = (ROOT / "nova_cli" / file).read_text(encoding="utf-8")
        assert re.search(rf"(def|class) {name}\b", source), (file, name)
