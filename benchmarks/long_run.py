"""Peak memory of a run against its length, on the simulated bench. Needs Linux."""

import subprocess
import sys
import tempfile
from pathlib import Path

MEASURE = """
import resource, sys
from pathlib import Path
from ivbench.procedures.plan import campaign
from ivbench.procedures.run import observer
from ivbench.procedures.control import open_bench
from ivbench.procedures.run import start
from ivbench.procedures.safety import signals
plan = campaign.check("procedure.yaml", "bench.yaml")
access = open_bench.Access(simulate=True)
start.start_run(plan, Path(sys.argv[1]), access, observer.Observer(), signals.StopSignals())
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "bench.yaml").write_text("smu: {driver: keithley2400, resource: unused}")
        for sweeps in (50, 1000):
            steps = f"[{{sweep: {{repeats: {sweeps}}}}}, {{mpp: {sweeps * 10} s}}]"
            (folder / "procedure.yaml").write_text(
                f"limits: {{voltage: 0.8 V, current: 0.3 A}}\nmeasure: {steps}"
            )
            peak = float(
                subprocess.check_output([sys.executable, "-c", MEASURE, f"run-{sweeps}"], cwd=folder)
            )
            print(f"{sweeps:>5} sweeps and {sweeps * 10:>6} s of tracking: {peak:.0f} MB while measuring")


if __name__ == "__main__":
    main()
