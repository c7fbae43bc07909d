"""The manual's commands, Python and YAML are run, page by page, as a reader would."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml

from ivbench.cli import api
from ivbench.procedures.files.bench_file import load_bench
from ivbench.procedures.files.procedure import Procedure
from ivbench.procedures.files.schema import validate
from ivbench.storage.yaml_file import read_yaml

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(console|python|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w-]+\.(?:yaml|py))\n")
SMALLEST_BENCH = "smu: {driver: keithley2400, resource: unused}\n"
SMALLEST_PROCEDURE = {"limits": "limits: {voltage: 1 V, current: 1 A}\n", "measure": "measure: [sweep]\n"}


@pytest.fixture(scope="module")
def readers_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    api.init(folder)
    curve = api.demo(out=folder / "runs" / "demo").analysis.curves[4].curve
    rows = (f"{voltage},{current}" for voltage, current in zip(curve.voltage, curve.current, strict=True))
    (folder / "curve.csv").write_text("\n".join(["V (V),I (A)", *rows]) + "\n")
    return folder


def check_yaml(text):
    """A fragment is completed with the least that a file needs. No resource in it is opened."""
    keys, path = yaml.safe_load(text).keys(), Path("fragment.yaml")
    if keys & {"smu", "stage", "light", "switch", "reference", "simulation", "ambient"}:
        path.write_text(text + SMALLEST_BENCH * ("smu" not in keys), encoding="utf-8")
        load_bench(path)
    elif keys & {"limits", "measure", "conditions", "temperatures", "settle", "pixels"}:
        missing = (line for key, line in SMALLEST_PROCEDURE.items() if key not in keys)
        path.write_text(text + "".join(missing), encoding="utf-8")
        validate(Procedure, read_yaml(path))
    path.unlink(missing_ok=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_work(page, readers_folder, ivbench):
    shutil.copytree(readers_folder, Path.cwd(), dirs_exist_ok=True)
    if "$ ivbench init\n" in page.read_text(encoding="utf-8"):  # This page begins in an empty folder.
        for name in ("procedure.yaml", "bench.yaml"):
            Path(name).unlink()
    names = {"__name__": "manual"}
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name := FILE_NAME.match(text):
            Path(name[1]).parent.mkdir(exist_ok=True)
            Path(name[1]).write_text(text, encoding="utf-8")
        if language == "yaml":
            check_yaml(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            for line in re.findall(r"^\$ ivbench (.*)", text.replace("\\\n", " "), re.MULTILINE):
                result = ivbench(*shlex.split(line.partition(" > ")[0], comments=True))
                assert result.status == 0, f"ivbench {line}\n{result.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
