"""One self-contained HTML document, which may run only its own scripts and asks nothing of any host."""

import base64
import hashlib
import json
from functools import cache
from importlib import resources
from string import Template
from typing import Any

from ivbench.report.markup import Html, join

GENERATOR = '<meta name="generator" content="ivbench">'


def _asset(name: str) -> str:
    return (resources.files("ivbench.report") / "assets" / name).read_text(encoding="utf-8")


def _plotly() -> str:
    return (resources.files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


@cache
def _script(name: str) -> tuple[str, str]:
    """A script's element, and the hash by which the page's policy admits it."""
    source = _plotly() if name == "plotly" else _asset(name)
    digest = base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()
    return f"<script>{source}</script>", f"'sha256-{digest}'"


def to_json(data: Any) -> str:
    """JSON that can't end the script element that holds it."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def document(*, title: str, body: Html, data: Any, script: str, connect: str = "'none'") -> bytes:
    """A page that hands `data` to the asset `script`. `connect` is where that script may fetch from."""
    elements, hashes = zip(*map(_script, ("plotly", "figures.js", script)), strict=True)
    policy = (
        f"default-src 'none'; script-src {' '.join(hashes)}; style-src 'unsafe-inline'; "
        f"img-src data: blob:; connect-src {connect}; base-uri 'none'; form-action 'none'"
    )
    page = Template(_asset("page.html")).substitute(
        generator=GENERATOR,
        policy=policy,
        title=join([title]),
        style=_asset("page.css"),
        body=body,
        data=to_json(data),
        scripts="\n".join(elements),
    )
    return page.encode()
