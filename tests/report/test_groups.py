"""A batch on the page and in the terminal."""

import numpy as np
import pytest
from rich.console import Console

from ivbench.cli.output.groups import print_groups
from ivbench.report.groups import group_sections
from ivbench.report.section import Section, render
from ivbench.storage import analyze
from tests.storage.reading.cell import V, current, rows

NAME = "a&b 5%"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two groups of two substrates with two pixels, each swept there and back, and a group that is dead."""
    folder = tmp_path_factory.mktemp("batch")
    cells = {
        f"{group}/S{n // 2}_px{n % 2}": suns + n / 200
        for group, suns in ((NAME, 1), ("ref", 0.8))
        for n in range(4)
    }
    texts = {
        name: rows(V, current(suns - 0.05)) + rows(V[::-1], current(suns)[::-1])
        for name, suns in cells.items()
    }
    for name, text in (texts | {"lost/S0_px0": rows(V, 1e-10 * np.sin(900 * V))}).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / f"{name}.csv").write_text("V (V),I (A)\n" + text)
    return folder


@pytest.mark.parametrize(
    ("conditions", "first"), [({"area": "0.5 cm2", "irradiance": "1 sun"}, "Efficiency"), ({}, "Pmp")]
)
def test_every_cell_is_drawn_and_every_verdict_given(folder, conditions, first):
    groups = analyze(folder, **conditions).groups
    body, panels, _ = render(Section(title, build()) for title, build in group_sections(groups).items())
    boxes, (champions,) = (panel["views"][0]["figures"] for panel in panels.values())
    dots = [trace for trace in boxes[0]["data"] if trace["mode"] == "markers"]
    assert (boxes[0]["title"], [len(trace["y"]) for trace in dots]) == (first, [4, 4])
    assert [trace["line"]["dash"] for trace in champions["data"]] == ["solid", "dash"] * 2
    assert "a&amp;b 5% is better." in body
    assert "8 of 9 cells work." in body

    console = Console(record=True, width=100)
    print_groups(console, groups, full=True)
    text = " ".join(console.export_text().split())
    assert f"{NAME} is better." in text
    assert "lost/S0_px0: it is open, or gives only noise." in text
