from contextlib import ExitStack

import pytest

from tests.instruments.rig import Rig


@pytest.fixture
def make_rig(monkeypatch):
    monkeypatch.setattr("ivbench.instruments.links.link._QUIET", 0.005)
    with ExitStack() as stack:
        yield lambda *specs, **settings: stack.enter_context(Rig(*specs, **settings))


@pytest.fixture
def start(make_rig, case):
    """For a contract test's `case`: gives the rig, and the driver identified and configured."""

    def start(**settings):
        spec, transport = case
        rig = make_rig(spec, transport=transport, **settings)
        return rig, *rig.ready()

    return start
