"""Reading a page's text and figure data without a browser."""

import json
from html.parser import HTMLParser


class Page(HTMLParser):
    """`text` is what a reader sees, `tags` the elements' names, and `panels` the figure data."""

    def __init__(self, markup, panels=None):
        super().__init__()
        self.tags, self.headings, self.panels = set(), [], panels or {}
        self._pieces, self._inside = [], None
        # The rest is plotly.js, which is slow to parse.
        self.feed(markup.partition("\n<script>")[0])
        self.text = " ".join(" ".join(self._pieces).split())
        assert "could not be drawn" not in self.text, self.text[self.text.find("could not be drawn") :][:200]

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self._inside = tag

    def handle_endtag(self, tag):
        self._inside = None

    def handle_data(self, data):
        if self._inside == "script":
            self.panels = json.loads(data)
        elif self._inside != "style":
            self._pieces.append(data)
        if self._inside == "h2":
            self.headings.append(data)

    @property
    def figures(self):
        """The figures that show before any menu is touched, by title."""
        views = (panel["views"][panel["chosen"]] for panel in self.panels.values())
        return {figure["title"]: figure for view in views for figure in view["figures"]}

    def traces(self, title):
        return {trace["name"]: trace for trace in self.figures[title]["data"]}


def read(path):
    return Page(path.read_text(encoding="utf-8"))
