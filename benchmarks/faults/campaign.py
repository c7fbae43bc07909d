"""Playing one scenario: the run, its faults, and then a resume on the mended bench."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import yaml

from benchmarks.faults import virtual_network, virtual_time
from benchmarks.faults.history import History
from benchmarks.faults.scenario import HOST_FAULTS, Dice
from ivbench import _commands
from ivbench.cli import api
from ivbench.instruments.clock import Clock
from ivbench.instruments.simulated import SimulatedBench
from ivbench.procedures.commands.simulate import live_bench
from ivbench.procedures.plan.campaign import check
from ivbench.procedures.safety import guardian_process, locks
from ivbench.storage import open_run

_SET_CHILD_SUBREAPER = 36


def _measure(folder, prompt, *, resume):
    """What a campaign's process does: `run` or `resume`, less the analysis. Returns the exit status."""
    _commands._conclude = lambda _folder, ending, *_, **__: ending
    try:
        if resume:
            return api.resume(folder / "run", prompt=prompt).exit_status
        return api.run(
            folder / "procedure.yaml", folder / "live.yaml", out=folder / "run", prompt=prompt
        ).exit_status
    except (api.InstrumentError, api.InputError) as error:
        print(error, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


class VirtualHost:
    """The computer that runs ivbench, in virtual time."""

    patience = 4 * 3600.0
    slack = 0.0

    def __init__(self, folder):
        # Every campaign has the same virtual addresses, and all its processes have the same stderr.
        locks._lock_folder = lambda: folder
        guardian_process._let_go_of_stderr = lambda: None
        virtual_time.install()
        virtual_network.install()

    def start(self, work):
        return virtual_time.Process(lambda: sys.exit(work()))

    def processes(self):
        """The run and its guardians, as far as they are alive."""
        _, *others = virtual_time.SCHEDULER.processes.values()
        return [each.pid for each in others if each.returncode is None]

    def signal_group(self, pid, number):
        os.kill(pid, number)

    def woke(self, pid, seconds):
        """On Linux, a program's monotonic clock stands still while the computer sleeps."""
        process = virtual_time.SCHEDULER.processes[pid]
        process.slept += seconds
        for task in virtual_time.SCHEDULER.tasks:
            task.due += seconds * (task.process is process)

    def crashes(self):
        return [crash for each in virtual_time.SCHEDULER.processes.values() for crash in each.crashes]


class _Forked:
    """A real process, in a group of its own. Forking spares it the seconds that loading ivbench takes."""

    def __init__(self, work):
        self.pid, self._status = os.fork(), None
        if not self.pid:
            status = 1
            try:
                os.setsid()
                os.closerange(3, 1024)  # The twins' sockets.
                status = work()
            except BaseException:  # noqa: BLE001
                traceback.print_exc()
            finally:
                os._exit(status)

    def poll(self):
        return self._status

    def wait(self, timeout):
        deadline = time.monotonic() + timeout
        while not (ended := os.waitpid(self.pid, os.WNOHANG))[0]:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired("the run", timeout)
            time.sleep(0.1)
        self._status = os.waitstatus_to_exitcode(ended[1])
        return self._status


class RealHost:
    """Real processes in real time. This process adopts a guardian whose run has died."""

    patience = 480.0  # A dead pixel is waited for at each condition.
    slack = 2.0  # Seconds that a busy computer may add to any deadline.

    def __init__(self, folder):
        self._errors = folder / "stderr.txt"
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)  # Under nohup, a run would rightly ignore it.
        signal.signal(signal.SIGINT, signal.default_int_handler)

    start = _Forked

    def processes(self, parent="self"):
        found = []
        for children in Path(f"/proc/{parent}/task").glob("*/children"):
            with contextlib.suppress(OSError):
                for pid in children.read_text().split():
                    if Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z":
                        found += [int(pid), *self.processes(pid)]
        return found

    signal_group = staticmethod(os.killpg)

    def woke(self, pid, seconds):
        pass

    def crashes(self):
        text = self._errors.read_text()
        return [text[text.index("Traceback") :]] if "Traceback" in text else []


@dataclass
class Sitting:
    """One start or resume, in the world's time: from its first message, and `over` when its guardian is."""

    began: float
    ended: float | None = None
    over: float | None = None
    status: int | None = None
    unsafe_at_exit: tuple = ()
    manifest: dict = field(default_factory=dict)
    controller_limit: float = 0.0

    def __str__(self):
        times = (
            f"from {self.began:.1f} s to {self.ended or 0:.1f} s, and its guardian to {self.over or 0:.1f} s"
        )
        return f"a run {times}: exit {self.status}, {self.manifest.get('reason')}"


class Campaign:
    def __init__(self, scenario, folder, *, real):
        self.scenario, self.folder, self.sittings = scenario, folder, []
        self.run_folder = folder / "run"
        self.counts, self.power_errors = Counter(), []
        folder.mkdir(parents=True)
        for name in ("procedure", "bench"):
            (folder / f"{name}.yaml").write_text(yaml.safe_dump(getattr(scenario, name), sort_keys=False))
        self.plan = check(folder / "procedure.yaml", folder / "bench.yaml")
        # Somewhat fewer than the run will take.
        self._readings = sum(getattr(step.action, "points", None) or 3 for step in self.plan.steps)
        self._real, self.mended, self._dice = real, None, Dice(scenario.seed)

    def _set_up(self):
        folder, bench = self.folder, self.plan.bench
        self.host = (RealHost if self._real else VirtualHost)(folder)
        settings = bench.settings
        self.twins = SimulatedBench(
            settings.specs(), settings.simulation, Clock(), log_readings=True
        ).__enter__()
        (folder / "live.yaml").write_bytes(live_bench(bench, self.twins, 1))
        self.history = History(self.twins)
        self.files_before_resume = {}
        self.lab_limit = self._set_lab_limit()

    def _person(self, question):
        time.sleep(self._dice.log(1, 60))
        return self.twins.prompt(question)

    def _set_lab_limit(self):
        """On half of the Lake Shores, the lab's own cut-out is in the way of the last target."""
        if not self.scenario.bench.get("stage", {}).get("driver", "").startswith("lakeshore"):
            return None
        if self._dice.chance(0.5):
            self.twins.twins["stage"]._stored["TLIMIT", "A"] = [
                round(self.plan.steps[-1].temperature - 0.5, 2)
            ]
        return self.controller_limit()

    def controller_limit(self):
        return self.twins.twins["stage"]._stored["TLIMIT", "A"][0]

    def now(self):
        with self.twins.world.lock:
            self.twins.world.catch_up()
            return self.twins.world.time

    def play(self):
        self._set_up()
        try:
            first = self._sit(faults=True)
            if first.status and first.manifest and first.over:
                self._mend()
                self.files_before_resume = {
                    path: path.read_bytes() for path in self.run_folder.glob("data/*")
                }
                self._sit(faults=False)
        finally:
            self.now()
            for pid in self.host.processes():
                self._signal(pid, signal.SIGKILL)
        self.served = [each for each in self.twins.state()["readings"] if each["role"] == "smu"]

    def _sit(self, *, faults):
        sitting = Sitting(self.now())
        self.sittings.append(sitting)
        self._run = self.host.start(partial(_measure, self.folder, self._person, resume=not faults))
        striker = threading.Thread(target=self._strike_all if faults else lambda: None, daemon=True)
        striker.start()
        with contextlib.suppress(subprocess.TimeoutExpired):
            sitting.status = self._run.wait(self.host.patience)
            sitting.ended = self.now()
            sitting.unsafe_at_exit = self._manifest().get("unsafe") or ()
            while self.host.processes() and self.now() < sitting.ended + self.host.patience:
                # Often enough that a guardian which has left is not taken for one that stopped watching.
                time.sleep(min(max(0.2, (self.now() - sitting.ended) / 50), 2.0))
            sitting.over = None if self.host.processes() else self.now()
        heard = (time for times in self.history.messages.values() for time in times if time > sitting.began)
        sitting.began = min(heard, default=sitting.began)
        sitting.manifest = self._manifest()
        sitting.controller_limit = self.lab_limit is not None and self.controller_limit()
        if sitting.over:
            striker.join()
        return sitting

    def _manifest(self):
        return (
            dict(open_run(self.run_folder).manifest) if (self.run_folder / "manifest.json").exists() else {}
        )

    def _strike_all(self):
        self._await_moment()
        for index, strike in enumerate(self.scenario.strikes):
            if index:  # A fault that would come too late for the run strikes its shutdown instead.
                self._await(strike.after, self._ending)
                time.sleep(strike.after / 100)
            if not self.host.processes():
                return
            strike.time = self.now()
            if strike.kind in HOST_FAULTS:
                threading.Thread(target=self._strike_host, args=(strike,), daemon=True).start()
            else:
                self.twins.inject(strike.kind, strike.role, duration=strike.duration, **strike.details)

    def _await(self, seconds, sooner):
        """Wait this long, or until the bench is in a state for which `sooner` holds."""
        come = threading.Event()

        def look():
            if sooner():
                come.set()

        observers = self.twins.world.observers
        observers.append(look)
        come.wait(seconds)
        with self.twins.world.lock:
            observers.remove(look)

    def _ending(self):
        """Near the run's last readings, or when it has begun to switch off."""
        state = self.history.states[-1]
        return self.twins.world.readings_taken >= self._readings or (
            self._was_on and not (state.lamp or state.heater or state.output)
        )

    def _await_moment(self):
        world, share = self.twins.world, self.scenario.share
        self._await(self.host.patience, lambda: world.circuits["smu"].drive is None)
        if self.scenario.by_reading:
            self._await(self.plan.seconds * 2, lambda: world.readings_taken > share * self._readings)
        else:
            self._await(share * self.plan.seconds, lambda: world.readings_taken > 0.9 * self._readings)
        time.sleep(share * 1000 % 0.1)
        state = self.history.states[-1]
        self._was_on = state.lamp or state.heater or state.output

    def _signal(self, pid, number, send=None):
        with contextlib.suppress(ProcessLookupError):
            (send or os.kill)(pid, number)

    def _strike_host(self, strike):
        name, _, manner = strike.kind.partition(" ")
        run = [self._run.pid] if self._run.poll() is None else []
        if name == "guardian":
            # With its run gone too, nothing is left that could act.
            for pid in set(self.host.processes()) - set(run) if run else ():
                self._signal(pid, signal.SIGKILL)
        elif name in ("freeze", "sleep"):
            stopped = run if name == "freeze" else self.host.processes()
            for pid in stopped:
                self._signal(pid, signal.SIGSTOP)
            time.sleep(strike.duration)
            for pid in set(stopped) & set(self.host.processes()):
                if name == "sleep" and self.scenario.seed % 2:
                    self.host.woke(pid, strike.duration)
                self._signal(pid, signal.SIGCONT)
        elif run:
            for _ in range(50 if manner == "repeated" else 1):
                if self._run.poll() is None:
                    self._signal(
                        run[0], getattr(signal, name), self.host.signal_group if manner == "group" else None
                    )
                    time.sleep(0.02)

    def _mend(self):
        """What a person would do before resuming: end each fault, and restart a controller that tripped."""
        self.mended = self.now()
        time.sleep(0.01)
        self.now()
        world = self.twins.world
        with world.lock:
            world._lasting.clear()
            for twin in self.twins.twins.values():
                twin.link_faults.clear()
            if self.scenario.drives("stage"):
                self.twins.twins["stage"].power_on()
                world.stage_temperature = world.simulation.ambient
                for pixel in world.pixels.values():
                    pixel.temperature = world.stage_temperature
            world._update()
