"""Every example in the README and in docs/ runs, in an empty folder."""

import importlib
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from typer.testing import CliRunner

from narx import cli, studies
from narx.cli._demo import heater_log

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
LOG = "dataBenchmark.csv"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("narx ")]


def each_page(has_examples):
    return pytest.mark.parametrize("page", [*filter(has_examples, PAGES)], ids=lambda p: p.name)


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.fixture(autouse=True)
def _measured_log(request, _empty_folder):
    page = getattr(request.node, "callspec", None) and request.node.callspec.params["page"]
    if page and page != README and LOG in page.read_text("utf-8"):  # a newcomer has no such file
        shutil.copy(request.getfixturevalue("data_dir") / "cascaded_tanks" / LOG, LOG)
    if page and "narx demo --save-log heater.csv" in page.read_text("utf-8"):
        Path("heater.csv").write_text(heater_log(), "utf-8")


@each_page(lambda page: blocks(page, "python"))
def test_python_examples(page):
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)


@each_page(commands)
def test_command_line_examples(page, monkeypatch):
    monkeypatch.setattr(studies, "reproduce", lambda *_, **__: [])  # it has tests of its own
    for seed, name in enumerate(["rig.csv", "other.csv"]):
        data = studies.generate("S5", seed)
        np.savetxt(name, np.c_[data.u, data.y], delimiter=",", header="valve,level", comments="")
    for command in commands(page):
        assert CliRunner().invoke(cli.app, command, catch_exceptions=False).exit_code == 0


def test_the_architecture_names_files_that_exist():
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    folders = [ROOT / name for name in ("subsetsearch", "narx", "tests")]
    paths = [path.as_posix() for folder in folders for path in folder.rglob("*")]
    named = re.findall(r"`([\w/]+\.py|[\w/]+(?=/`))", text)
    assert len(named) > 50
    assert [name for name in named if not any(x.endswith(f"/{name}") for x in paths)] == []


def test_the_reference_lists_exactly_the_public_modules_names():
    listed = set(re.findall(r"^::: (\S+)", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M))
    modules = {name.rpartition(".")[0] for name in listed}
    assert {"subsetsearch", "narx"} <= modules
    assert listed == {f"{m}.{name}" for m in modules for name in importlib.import_module(m).__all__}
