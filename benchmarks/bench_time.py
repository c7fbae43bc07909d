"""What ivbench adds to the instrument's own time, and a host-stepped sweep beside PyMeasure's.

The twin is served by another process, in real time or with its waits sped away.
"""

import contextlib
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from pymeasure.experiment import Procedure, Results, Worker
from pymeasure.instruments.keithley import Keithley2400

from ivbench.cli import api
from ivbench.instruments import SmuSettings
from ivbench.procedures.files.bench_file import load_bench
from ivbench.storage import open_run

SMU = "smu: {driver: keithley2400, resource: unused-smu}\n"
STAGE = "stage: {driver: lakeshore336, resource: unused-stage}\n"
LIGHT = "light: {driver: verasol, resource: unused-light}\n"
READ_QUERIES = {"keithley2400": ":READ?", "keithley2450": ":READ?", "keysight_b2900": ":MEAS?"}
SWEEP_SECONDS = 33  # Long enough to hold one of the checks of the stage and the lamp.
FAST_POINTS = 2000
ROUNDS = 5


@contextlib.contextmanager
def twins(folder, bench, speed):
    (folder / "bench.yaml").write_text(bench)
    live = folder / f"live-{speed}.yaml"
    command = [sys.executable, "-m", "ivbench.cli", "simulate", folder / "bench.yaml", "--write", live]
    with subprocess.Popen(
        [*command, "--speed", str(speed)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as server:
        try:
            server.stdout.readline()
            yield live
        finally:
            server.terminate()


def our_seconds_per_point(folder, live, sweep, speed):
    procedure = folder / "procedure.yaml"
    procedure.write_text(f"limits: {{voltage: 0.8 V, current: 300 mA}}\nmeasure: [{{sweep: {{{sweep}}}}}]")
    run = open_run(api.run(procedure, live, out=tempfile.mkdtemp(dir=folder)).folder)
    times = run.points(run.measurements[0])["time"]
    return (times[-1] - times[0]) / (len(times) - 1) / speed


def bare_seconds_per_point(live, query, points=100):
    """The floor: one query after another on a plain socket, with nothing read into numbers or stored."""
    _, host, port, _ = load_bench(live).settings.smu.resource.split("::")
    with socket.create_connection((host, int(port))) as connection, connection.makefile("rb") as replies:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.sendall(b":OUTP ON\n")  # With the settings that the run left.
        times = []
        for voltage in np.linspace(0, 0.5, points):
            connection.sendall(f":SOUR:VOLT {voltage:g};{query}\n".encode())
            replies.readline()
            times.append(time.perf_counter())
    return (times[-1] - times[0]) / (points - 1)


class PyMeasureSweep(Procedure):
    DATA_COLUMNS = ("time", "voltage", "current")
    resource = None

    def startup(self):
        self.smu = Keithley2400(
            self.resource, visa_library="@py", read_termination="\n", write_termination="\n"
        )
        self.smu.reset()
        self.smu.source_mode = "voltage"
        self.smu.compliance_current = 0.3
        self.smu.current_nplc = 0.01
        self.smu.source_enabled = True

    def execute(self):
        self.times = []
        for voltage in np.linspace(0, 0.5, self.points):
            current = self.step(voltage)
            self.times.append(time.perf_counter())
            self.emit("results", {"time": self.times[-1], "voltage": voltage, "current": current})

    def step(self, voltage):
        self.smu.source_voltage = voltage
        return self.smu.values(":READ?")[1]

    def shutdown(self):
        self.smu.source_enabled = False
        self.smu.adapter.close()


class TunedPyMeasureSweep(PyMeasureSweep):
    """One message a point, which spares PyMeasure the socket's 44 ms between a write and a query."""

    def step(self, voltage):
        return self.smu.values(f":SOUR:VOLT {voltage:g};:READ?")[1]


def their_seconds_per_point(folder, live, kind, points):
    procedure = kind()
    procedure.resource, procedure.points = load_bench(live).settings.smu.resource, points
    worker = Worker(Results(procedure, str(Path(tempfile.mkdtemp(dir=folder)) / "sweep.csv")))
    worker.start()
    threading.Thread.join(worker)
    return (procedure.times[-1] - procedure.times[0]) / (points - 1)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print("NPLC 1 in real time, with the stage and lamp watched, over the SMU's own time:")
        for driver, query in READ_QUERIES.items():
            with twins(folder, SMU.replace("keithley2400", driver) + STAGE + LIGHT, 1) as live:
                own = load_bench(live).drivers.smu.reading_time(SmuSettings(voltage_limit=1, current_limit=1))
                sweep = f"from: 0 V, to: 0.5 V, points: {round(SWEEP_SECONDS / own)}"
                point = our_seconds_per_point(folder, live, sweep, 1)
                bare = bare_seconds_per_point(live, query)
            excess = f"{point / own - 1:+.1%}; a bare socket {bare / own - 1:+.1%}"
            print(f"  {driver:<16}{own * 1e3:5.1f} ms a point, {excess}")
        with twins(folder, SMU, 10**6) as live:
            sweep = f"from: 0 V, to: 0.5 V, points: {FAST_POINTS}, nplc: 0.01"
            rounds = [
                (
                    our_seconds_per_point(folder, live, sweep, 10**6),
                    their_seconds_per_point(folder, live, TunedPyMeasureSweep, FAST_POINTS),
                )
                for _ in range(ROUNDS)
            ]
            usual = their_seconds_per_point(folder, live, PyMeasureSweep, 100)
    ours, tuned = map(statistics.median, zip(*rounds, strict=True))
    print(f"No instrument delay, to disk: ivbench {ours * 1e3:.3f} ms a point")
    print(f"  PyMeasure, setting and then reading {usual * 1e3:.3f} ms ({usual / ours:.1f} times as long)")
    print(f"  PyMeasure with one message a point {tuned * 1e3:.3f} ms ({tuned / ours:.2f} times as long)")


if __name__ == "__main__":
    main()
