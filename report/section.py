"""The parts that both pages are made of, and how they turn into HTML and figure data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ivbench.report.figures.figure import Figure, Spec
from ivbench.report.markup import Html, join, tag


class View(NamedTuple):
    """Figures that are shown together, and text that goes under them."""

    name: str
    figures: Sequence[Figure | None]
    text: Html = Html()


@dataclass(frozen=True)
class Panel:
    """Shows one of its views. With several, a menu labelled `prompt` chooses."""

    views: Sequence[View]
    prompt: str = ""
    chosen: int = 0


Blocks = Sequence[Html | Panel | None]


@dataclass(frozen=True)
class Section:
    """A heading and its content. A section with no content is left out."""

    title: str
    blocks: Blocks
    simulated: bool = False
    sample: str | None = None


def gallery(figures: Iterable[Figure | None]) -> Panel:
    return Panel([View("", list(figures))])


def _panel_data(panel: Panel, simulated: bool) -> Spec | None:
    filled = [view for view in panel.views if any(view.figures)]
    if not filled:
        return None
    views = [
        {"name": view.name, "text": view.text, "figures": [each.to_dict() for each in view.figures if each]}
        for view in filled
    ]
    chosen = next((place for place, view in enumerate(filled) if view is panel.views[panel.chosen]), 0)
    return {"prompt": panel.prompt, "chosen": chosen, "simulated": simulated, "views": views}


class Rendered(NamedTuple):
    """`panels` holds the data for each element of `body` that has a data-panel attribute."""

    body: Html
    panels: dict[str, Spec]
    contents: Html


def render(sections: Iterable[Section]) -> Rendered:
    parts: list[Html] = []
    links: list[Html] = []
    panels: dict[str, Spec] = {}
    sample = None
    samples = 0
    for section in sections:
        if section.sample not in (None, sample):
            sample, samples = section.sample, samples + 1
            parts.append(tag("h2", sample, id=f"sample-{samples}", class_="sample"))
            links.append(tag("a", sample, href=f"#sample-{samples}"))
        anchor = section.title.lower().replace(" ", "-") + (f"-{samples}" if section.sample else "")
        blocks = []
        for place, block in enumerate(section.blocks):
            if isinstance(block, Panel) and (data := _panel_data(block, section.simulated)):
                panels[f"{anchor}-{place}"] = data
                blocks.append(tag("div", class_="panel", data_panel=f"{anchor}-{place}"))
            elif isinstance(block, Html) and block:
                blocks.append(block)
        if blocks:
            parts.append(tag("section", tag("h2", section.title), *blocks, id=anchor))
            if section.sample is None:
                links.append(tag("a", section.title, href=f"#{anchor}"))
    return Rendered(join(parts), panels, join(links))
