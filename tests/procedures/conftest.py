import contextlib
import itertools
from dataclasses import dataclass
from pathlib import Path

import pytest

from ivbench.procedures.control import open_bench
from ivbench.procedures.plan.campaign import check
from ivbench.procedures.run.observer import Observer
from ivbench.procedures.run.start import load_stored_campaign, resume_run, start_run
from ivbench.procedures.safety.signals import StopSignals
from ivbench.storage import open_run

LIMITS = "limits: {voltage: 0.8 V, current: 300 mA}\n"
SWEEP = "measure:\n  - sweep: {from: -0.1 V, to: voc, points: 41}\n"
SMU = "smu: {driver: keithley2400, resource: unused-smu, timeout: 1 s}\n"
STAGE = "stage: {driver: lakeshore336, resource: unused-stage, limits: [10 C, 90 C], timeout: 1 s}\n"
LIGHT = "light: {driver: verasol, resource: unused-light, timeout: 1 s}\n"
BENCH = SMU + STAGE + LIGHT
# Unlike the VeraSol, this lamp can show that it has had a power cycle.
LED = "light: {driver: thorlabs_dc2200, resource: unused-led, max_current: 1 A, current_at_one_sun: 0.7 A}\n"
NIGHT = LIMITS + "temperatures: [25 C, 40 C]\nintensities: [1 sun, dark]\nsettle: {timeout: 10 min}\n" + SWEEP
DARK = LIMITS + "intensities: [dark]\n" + SWEEP
# A small thin-film cell, with limits that are far too wide for it. Isc is 2 mA, and Voc 1.09 V.
PIXEL = (
    "cell: {photocurrent: 2 mA, saturation_current: 1e-15 A, n: 1.5, resistance_series: 30 ohm, "
    "resistance_shunt: 100 kohm}"
)
WIDE_LIMITS = "limits: {voltage: 3 V, current: 100 mA}\n"


def faulty(*faults, bench=BENCH, world=""):
    listed = ", ".join(f"{{kind: {fault}}}" for fault in faults)
    return bench + f"simulation: {{faults: [{listed}], {world}}}"


def completeness(run):
    return [(measurement.step, measurement.complete) for measurement in run.measurements]


def codes(holder):
    return [notice.code for notice in holder.notices]


def events(run, name):
    return [event for event in run.events if event["event"] == name]


@dataclass
class Lab:
    """Runs procedures on twins, and remembers how each run left them."""

    folder: Path
    state: dict | None = None
    twins: object = None
    count = itertools.count()

    def files(self, procedure, bench=BENCH):
        paths = self.folder / "procedure.yaml", self.folder / "bench.yaml"
        for path, text in zip(paths, (procedure, bench), strict=True):
            path.write_text(text, encoding="utf-8")
        return paths

    def check(self, procedure, bench=BENCH):
        return check(*self.files(procedure, bench))

    def run(self, procedure, bench=BENCH, observer=None):
        out = self.folder / f"run-{next(self.count)}"
        with StopSignals() as signals:
            start_run(
                self.check(procedure, bench),
                out,
                open_bench.Access(simulate=True),
                observer or Observer(),
                signals,
            )
        return open_run(out)

    def resume(self, run, bench=BENCH):
        campaign = load_stored_campaign(run, self.files("", bench)[1])
        with StopSignals() as signals:
            resume_run(run, campaign, open_bench.Access(simulate=True), Observer(), signals)
        return open_run(run.folder)

    def extreme(self, quantity, side):
        """The least (0) or most (1) that any cell has truly seen."""
        return self.state["extremes"][quantity][side]

    def assert_safe(self):
        assert self.state["smu"] == {"output": False, "relay_open": True}
        assert not self.state["stage"]["regulating"]
        assert not self.state["light"]["on"] or "light" not in {spec.role for spec in self.twins.specs}


@pytest.fixture
def lab(tmp_path, monkeypatch):
    from ivbench.instruments import simulated

    lab, real = Lab(tmp_path), simulated.SimulatedBench

    @contextlib.contextmanager
    def watched(*arguments):
        with real(*arguments) as lab.twins:
            try:
                yield lab.twins
            finally:
                lab.state = lab.twins.state()

    monkeypatch.setattr(simulated, "SimulatedBench", watched)
    return lab
