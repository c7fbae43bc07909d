"""The source, the tests and the manual are held to the catalogue of warnings.

`python -m tests.test_warnings` writes the manual's tables from the catalogue.
"""

import ast
from pathlib import Path

import pytest

from ivbench.analysis.notices import CATALOGUE, SECTIONS

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "warnings.md"


def page():
    text = PAGE.read_text(encoding="utf-8").split("\n## ")[0]
    for title, entries in SECTIONS.items():
        text += f"\n## {title}\n\n| Code | Level | Meaning | What to do |\n|---|---|---|---|\n"
        text += "".join(f"| `{code}` | {' | '.join(entry)} |\n" for code, entry in entries.items())
    return text


def nodes(*folders):
    files = (file for folder in folders for file in (ROOT / folder).rglob("*.py"))
    trees = (ast.parse(file.read_text(encoding="utf-8")) for file in files if file.parent.name != "notices")
    return [node for tree in trees for node in ast.walk(tree)]


def strings(nodes):
    return {node.value for node in nodes if isinstance(node, ast.Constant)}


@pytest.fixture(scope="module")
def source():
    return nodes("analysis", "storage", "procedures", "report", "cli")


def test_the_manual_prints_the_catalogue():
    assert PAGE.read_text(encoding="utf-8") == page()


def test_no_code_is_listed_twice():
    assert sum(map(len, SECTIONS.values())) == len(CATALOGUE)


def test_each_code_in_the_source_is_listed(source):
    calls = [
        node for node in source if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Notice"
    ]
    assert strings(call.args[0] for call in calls if call.args) - set(CATALOGUE) == set()


def test_each_listed_code_is_in_the_source_and_in_a_test(source):
    assert set(CATALOGUE) - strings(source) == set()
    assert set(CATALOGUE) - strings(nodes("tests")) == set()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
