"""The README, the docs and the notebooks do what they say. `rules.py` tells how they are run."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pytest

import patrecon
from patrecon.cli import main
from tests.manual import rules
from tests.manual.inputs import INPUTS
from tests.manual.pages import NOTEBOOKS, PAGES, ROOT, anchors, blocks, commands, links

pytestmark = pytest.mark.exhaustive


def named(paths):
    return pytest.mark.parametrize("page", paths, ids=lambda path: path.name)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty current folder that stands for the checkout, with this environment active."""
    (tmp_path / "benchmarks").symlink_to(ROOT / "benchmarks")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("CUPY_PYLOPS", "0")  # PyLops does not import beside a CuPy that has only NVRTC.


def run_command(command):
    if reason := rules.reason_to_skip(command):
        pytest.skip(f"`{command}`: {reason}")
    assert re.match(rules.PROGRAMS, command), f"tests/manual/rules.py has no rule for `{command}`"
    if "mpiexec" in command and not (shutil.which("mpiexec") and find_spec("mpi4py")):
        pytest.skip(f"`{command}`: it needs MPI and the extra `mpi`")
    command = rules.smaller(command.removeprefix("time "), rules.SMALLER_COMMANDS)
    print("$", command)
    if command.startswith("patrecon "):  # In this process, which `shrink_studies` has changed.
        status = main(shlex.split(command)[1:])
    else:
        command = re.sub(r"(?<!-m)(?<!solvers) patrecon ", " python -m patrecon ", command)
        status = subprocess.run(command, shell=True, timeout=600).returncode
    assert status == 0, command


def read_toml(text):
    """A fragment is completed by the tables that every setup needs."""
    title = re.match(r"# (\S+\.toml)\n", text)
    path, tables = Path(title[1] if title else "block.toml"), tomllib.loads(text)
    if "medium" not in tables:
        text += "[medium]\nsound_speed = 1500.0\n"
    if not tables.keys() & {"sensors", "image"}:
        text += "[image]\nx = [-0.01, 0.01]\ny = [-0.01, 0.01]\npixel = 1e-3\n"
    path.write_text(text, encoding="utf-8")
    patrecon.read_setup(path)


@named([page for page in PAGES if blocks(page)])
def test_every_block_runs(page, folder, monkeypatch, subtests):
    rules.shrink_studies(monkeypatch)
    for write in INPUTS.get(page.name, ()):
        write()
    namespace = {"__name__": "__main__"}
    for line, language, text in blocks(page):
        place = f"{page.name}:{line}"
        assert language in rules.LANGUAGES, f"{place}: fence the block as one of {rules.LANGUAGES}"
        if language == "toml":
            read_toml(text)
        elif language == "python" and "mpi4py" in text:
            Path("script.py").write_text(rules.smaller(text, rules.SMALLER_PYTHON))
            with subtests.test(place):
                run_command("mpiexec -n 2 python script.py")
        elif language == "python" and "import torch" in text and not find_spec("torch"):
            pytest.skip(f"{place}: it needs the extra `torch`")
        elif language == "python":
            exec(compile("\n" * line + rules.smaller(text, rules.SMALLER_PYTHON), page, "exec"), namespace)
        elif language == "sh":
            for command in commands(text):
                with subtests.test(place):
                    run_command(command)


def test_an_unknown_or_a_failing_command_is_not_passed_over(folder):
    with pytest.raises(AssertionError, match="no rule"):
        run_command("make peers")
    with pytest.raises(AssertionError, match=r"absent\.toml"):
        run_command("patrecon simulate absent.toml -o traces.npz")


def test_the_k_wave_recipe_places_the_source_where_k_wave_has_it(folder):
    """At full size. Half a pixel's shift would give an error near 0.1, and a missed transpose over 1."""
    INPUTS["from-k-wave.md"][0]()
    (text,) = [text for _, language, text in blocks(ROOT / "docs/from-k-wave.md") if language == "python"]
    exec(text, names := {})
    assert ((names["ours"] - names["theirs"]) ** 2).sum() < 0.02**2 * (names["theirs"] ** 2).sum()


@named(NOTEBOOKS)
def test_the_notebook_runs_and_is_stored_with_clean_pictures(page, folder):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(page, as_version=4)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert not [output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"]
    if any("import torch" in cell.source for cell in notebook.cells):
        pytest.importorskip("torch")
    nbclient.execute(notebook, cwd=".", timeout=600)


@named(PAGES + NOTEBOOKS)
def test_links_lead_somewhere(page):
    def leads(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in links(page) if not leads(link)] == []


def test_the_readme_lists_every_page():
    listed = {ROOT / link for link in links(PAGES[0])}
    assert set(PAGES[1:] + NOTEBOOKS) - listed == set()


def test_the_reference_is_current():
    page = runpy.run_path(str(ROOT / "docs/make_reference.py"))["page"]()
    assert [name for name in patrecon.__all__ if f"### `{name}`" not in page] == []
    assert page == (ROOT / "docs/reference.md").read_text(encoding="utf-8"), "run python docs/make_reference.py"
