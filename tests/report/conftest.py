import itertools
import os

import pytest

from ivbench.report import write_report
from ivbench.storage.runs.format import Measurement, Point
from ivbench.storage.runs.writer import RunWriter
from tests.report import browser as browsers
from tests.report.cells import AREA, analysed, cell
from tests.report.reading import read


@pytest.fixture(scope="module")
def browser():
    if browsers.find_chromium() is None:
        stop = pytest.fail if os.environ.get("IVBENCH_REQUIRE_BROWSER") else pytest.skip
        stop("no Chromium or Chrome on the PATH")
    with browsers.chromium() as launched:
        yield launched


@pytest.fixture
def report_of(tmp_path):
    return lambda *curves: read(write_report(analysed(curves), tmp_path / "report.html"))


class Bench:
    """Writes a run of two sweeps, at 1 and 0.5 sun, as slowly as a test wants."""

    SUNS = (1.0, 0.5)

    def __init__(self, folder, name):
        self.folder = folder
        plan = [
            {"step": step, "visit": step, "temperature": 298.15, "irradiance": 1000 * suns, "seconds": 300}
            for step, suns in enumerate(self.SUNS, 1)
        ]
        manifest = {"name": "night", "sample": {"name": name, "area": AREA, "cells": 1}, "simulated": True}
        copies = {"procedure.yaml": f"sample: {{name: '{name}'}}".encode()}
        self.writer = RunWriter.create(
            folder, itertools.count().__next__, manifest=manifest, plan=plan, copies=copies
        )
        self.writer.begin("started", clock_speed=1.0)

    def sweep(self, step, stop_after=None):
        suns = self.SUNS[step - 1]
        curve, light = cell(suns=suns), 1000 * suns
        known = {"step": step, "visit": step, "kind": "sweep", "label": f"{suns:g} sun", "started": 0.0}
        known |= {
            "file": self.writer.next_file("sweep"),
            "nominal_temperature": 298.15,
            "nominal_irradiance": light,
        }
        self.writer.log("step", step=step, steps=2, doing="Sweeping", remaining=300 * (3 - step))
        self.writer.log_temperature(298.15, 298.12)
        self.writer.start_measurement(Measurement(**known))
        for time, (volts, amperes) in enumerate(zip(curve.voltage[:stop_after], curve.current, strict=False)):
            self.writer.add(Point(time, volts, volts, amperes, 298.15, light, False, False))
        if stop_after is None:
            done = Measurement(**known, complete=True, points=101, temperature=298.15, irradiance=light)
            self.writer.finish_measurement(done)


@pytest.fixture
def start_run(tmp_path):
    benches = []

    def start(name="blue"):
        benches.append(Bench(tmp_path / "run", name))
        return benches[-1]

    yield start
    for bench in benches:
        bench.writer.close()
