"""Seeded cells that no lumped model made: two-dimensional networks, solved by ngspice.

    for trial in trials("silicon", 20, seed=0):
        trial.rs, trial.n, trial.sweeps    # sweeps: (suns, voltage, current), brightest first, dark last

Each element of a cell has its own diodes, photocurrent and contact resistance, and is joined to its
neighbours by the front sheet. Currents are scaled to 1 cm², so A is A/cm² and Ω is Ω·cm², and generated
current is positive. The temperature is 25 °C throughout.

The true Rs is the Joule loss in the sheet, fingers and contacts at the one-sun maximum power point, over the
square of that point's current. The true n is [Voc(1 sun) − Voc(0.1 sun)] / (Vt ln 10), with the ohmic
shunts taken out. Solved cells are kept in the user's cache folder.
"""

import argparse
import os
import pickle
import shutil
import subprocess
import tempfile
import zlib
from dataclasses import astuple, dataclass, field
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

CASES = ("silicon", "thin_film", "lab_cell")
LEVELS = (1.0, 0.5, 0.2, 0.05, 0.0)
THERMAL_VOLTAGE = 8.617333262e-5 * 298.15
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ivbench" / "network-cells"


@dataclass(frozen=True, kw_only=True)
class Setup:
    """A cell and its bench. Lengths are in cm. Current leaves at the end of `length`."""

    jph: float
    voc: float  # at 1 sun, if the diodes alone took the current
    n: float  # of the main diode
    j02: float  # the share of the current at voc in an n = 2 diode
    length: float
    width: float
    sheet: float  # Ω/sq
    vertical: float  # Ω·cm² of absorber and back contact, under each element
    fingers: int = 0
    finger: float = 0.0  # Ω/cm
    finger_contact: float = 0.0  # Ω·cm, between a finger and the sheet
    broken_finger: bool = False
    contact_width: float = 1.0  # the share of the edge that a cell without fingers is contacted on
    lead_in: float = 0.0  # squares of sheet between that edge and the probe
    rsh: float
    local_shunts: int  # they carry four fifths of the shunt current, and the rest is spread evenly
    weak_spots: float  # the share of the current at voc in two local n = 2 diodes
    patchiness: float  # standard deviation of ln(saturation current) and ln(vertical) over the cell
    uneven_light: float  # (max − min) / (max + min)
    noise: float  # white, as a share of each level's photocurrent
    voltage_noise: float
    flicker: float  # RMS of the light, correlated over about five readings
    drift: float  # of the light, over a sweep
    level_error: float  # standard deviation of the true light about each level below the first
    points: int
    past: float  # a sweep ends at this multiple of Voc


@dataclass(frozen=True)
class Trial:
    setup: Setup
    rs: float
    n: float
    cells: int
    sweeps: list


def draw_setup(case, rng):
    u = rng.uniform

    def log(low, high):
        return float(np.exp(u(np.log(low), np.log(high))))

    common = {
        "local_shunts": int(rng.integers(1, 4)),
        "uneven_light": log(0.02, 0.15),
        "noise": log(5e-5, 1e-3),
        "voltage_noise": log(5e-6, 1e-4),
        "flicker": log(1e-4, 2e-3),
        "drift": rng.normal(0, 1.5e-3),
        "level_error": 0.01,
        "points": int(rng.integers(60, 151)),
        "past": u(1.02, 1.15),
    }
    if case == "silicon":  # three fingers of a screen-printed cell, from a busbar to halfway to the next
        return Setup(
            jph=u(0.034, 0.041), voc=u(0.61, 0.71), n=1.0, j02=log(0.02, 0.25),
            length=u(1.5, 3.8), width=3 * u(0.13, 0.24), sheet=u(55, 150), vertical=log(0.05, 0.3),
            fingers=3, finger=log(0.25, 0.9), finger_contact=log(0.2, 2.0), broken_finger=bool(u() < 0.2),
            rsh=log(1e3, 5e4), weak_spots=log(1e-3, 3e-2), patchiness=u(0.05, 0.4), **common,
        )  # fmt: skip
    if case == "thin_film":  # a stripe of a CIGS or CdTe module, under its transparent oxide
        return Setup(
            jph=u(0.022, 0.035), voc=u(0.62, 0.88), n=u(1.25, 1.8), j02=log(0.01, 0.2),
            length=u(0.4, 1.0), width=1.0, sheet=log(6, 25), vertical=log(0.2, 1.5),
            rsh=log(400, 5e3), weak_spots=log(3e-3, 0.1), patchiness=u(0.1, 0.8), **common,
        )  # fmt: skip
    if case == "lab_cell":  # a perovskite or organic pixel on ITO or FTO, contacted from one side
        return Setup(
            jph=u(0.016, 0.025), voc=u(0.85, 1.18), n=u(1.1, 1.9), j02=log(0.01, 0.2),
            length=u(0.2, 0.5), width=u(0.2, 0.5), sheet=log(7, 20), vertical=log(0.3, 2.5),
            contact_width=rng.choice([1.0, 1.0, 0.5, 0.2]), lead_in=u(0.2, 1.2),
            rsh=log(700, 2e4), weak_spots=log(1e-3, 5e-2), patchiness=u(0.1, 0.6), **common,
        )  # fmt: skip
    raise ValueError(f"there is no case {case!r}; choose from {', '.join(CASES)}")


@dataclass
class Network:
    """The terminal is the node `out`, and the voltage of the node `light` is the light in suns."""

    area: float
    resistors: list = field(default_factory=list)  # (node, node, ohms): all that counts as Rs
    shunts: list = field(default_factory=list)  # (node, ohms)
    junctions: list = field(default_factory=list)  # (node, photocurrent, I01, I02)
    n: float = 1.0

    def netlist(self, *, shunts=True):
        lines = [f".model main D(IS=1e-12 N={self.n})", ".model second D(IS=1e-12 N=2)"]
        lines += [f"R{k} {a} {b} {ohms:.9g}" for k, (a, b, ohms) in enumerate(self.resistors)]
        lines += [f"RP{k} {node} 0 {ohms:.9g}" for k, (node, ohms) in enumerate(self.shunts) if shunts]
        for node, photocurrent, first, second in self.junctions:
            lines += [
                f"G{node} 0 {node} light 0 {photocurrent:.9g}",
                f"DA{node} {node} 0 main area={first / 1e-12:.9g}",
                f"DB{node} {node} 0 second area={second / 1e-12:.9g}",
            ]
        return lines


def patches(rng, shape):
    """A smooth random field, with mean 0 and standard deviation 1."""
    values = gaussian_filter(rng.normal(size=shape), 1.5)
    return (values - values.mean()) / values.std()


def build_network(s, rng):
    rows, columns = shape = (10, 6 * s.fingers) if s.fingers else (12, 10)
    along, across = s.length / rows, s.width / columns
    element = along * across
    network = Network(s.length * s.width, n=s.n)

    row, column = np.mgrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
    light = rng.normal() * row + rng.normal() * column - abs(rng.normal()) * (row**2 + column**2)
    light = 1 + s.uneven_light * (2 * (light - light.min()) / np.ptp(light) - 1)
    quality = np.exp(s.patchiness * patches(rng, shape))
    vertical = s.vertical * np.exp(s.patchiness / 2 * patches(rng, shape))
    first = (1 - s.j02 - s.weak_spots) * quality / quality.mean() * np.exp(-s.voc / (s.n * THERMAL_VOLTAGE))
    second = np.full(shape, s.j02)
    second.flat[rng.choice(second.size, 2, replace=False)] += s.weak_spots * second.size / 2
    second *= np.exp(-s.voc / (2 * THERMAL_VOLTAGE))

    join = network.resistors.append
    for i, j in np.ndindex(shape):
        currents = s.jph * element * np.array([light[i, j] / light.mean(), first[i, j], second[i, j]])
        network.junctions.append((f"j{i}_{j}", *currents))
        network.shunts.append((f"j{i}_{j}", 5 * s.rsh / element))
        join((f"j{i}_{j}", f"s{i}_{j}", vertical[i, j] / element))
        if i:
            join((f"s{i - 1}_{j}", f"s{i}_{j}", s.sheet * along / across))
        if j:
            join((f"s{i}_{j - 1}", f"s{i}_{j}", s.sheet * across / along))
    for share in rng.dirichlet(np.ones(s.local_shunts)):
        node = f"s{rng.integers(rows)}_{rng.integers(columns)}"
        network.shunts.append((node, s.rsh / (0.8 * share * network.area)))

    if s.fingers:
        gap = (rng.integers(s.fingers), rng.integers(rows // 2, rows)) if s.broken_finger else None
        for k, i in np.ndindex(s.fingers, rows):
            contact = 2 * s.finger_contact * np.exp(rng.normal(0, s.patchiness)) / along
            for j in (6 * k + 2, 6 * k + 3):
                join((f"s{i}_{j}", f"f{k}_{i}", s.sheet * across / along / 2 + contact))
            if (k, i) != gap:
                join((f"f{k}_{i}", f"f{k}_{i - 1}" if i else "out", s.finger * along / (1 if i else 2)))
    else:
        for j in range(round(s.contact_width * columns)):
            join((f"s0_{j}", "edge" if s.lead_in else "out", s.sheet * along / across / 2))
        if s.lead_in:
            join(("edge", "out", s.sheet * s.lead_in))
    return network


def ngspice(lines, suns, voltages, vectors):
    """One row for each pair of light and terminal voltage. With `voltages` None, the terminals are open."""

    def source(node, values):
        table = ", ".join(f"{index}, {value:.12g}" for index, value in enumerate([*values, values[-1]]))
        return f"B{node} {node} 0 V=pwl(v(index), {table})"

    drive = [] if voltages is None else [source("set", voltages), "Vmeter out set 0"]
    deck = [
        "a solar cell", *lines, source("light", suns), *drive, "Vindex index 0 0",
        ".options temp=25 tnom=25 gmin=1e-16 reltol=1e-7 vntol=1e-9 abstol=1e-14 itl1=500 itl2=500",
        ".control", "set wr_singlescale", "set numdgt=14", "set num_threads=1",
        f"dc Vindex 0 {len(suns)} 1", f"wrdata solved.txt {' '.join(vectors)}", "quit", ".endc", ".end",
    ]  # fmt: skip
    if shutil.which("ngspice") is None:
        raise SystemExit("these cells need ngspice on the PATH; Debian and Ubuntu have it under that name")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cell.cir").write_text("\n".join(deck) + "\n")
        done = subprocess.run(["ngspice", "-b", "-n", "cell.cir"], cwd=folder, capture_output=True, text=True)
        solved = Path(folder, "solved.txt")
        table = np.loadtxt(solved, ndmin=2) if solved.exists() else []
    if len(table) != len(suns) + 1:
        raise RuntimeError(f"ngspice did not solve the network: {done.stderr[-500:]}")
    return table[:-1, 1:]


def joule_resistance(network, voltage):
    """The loss in the series resistors at one sun and this voltage, over the current squared, in Ω·cm²."""
    nodes = sorted({node for resistor in network.resistors for node in resistor[:2]})
    vectors = ["i(Vmeter)", *(f"v({node})" for node in nodes)]
    current, *potentials = ngspice(network.netlist(), [1.0], [voltage], vectors)[0]
    at = dict(zip(nodes, potentials, strict=True))
    return network.area * sum((at[a] - at[b]) ** 2 / ohms for a, b, ohms in network.resistors) / current**2


def solve(s, rng):
    network = build_network(s, rng)
    lines = network.netlist()
    bright, dim = ngspice(network.netlist(shunts=False), [1.0, 0.1], None, ["v(out)"])[:, 0]
    true_levels = [suns * (1 + s.level_error * rng.normal() * (suns < 1)) for suns in LEVELS]
    ends = s.past * ngspice(lines, [suns or 1.0 for suns in true_levels], None, ["v(out)"])[:, 0]

    time = np.linspace(0, 1, s.points)
    flicker = lfilter([0.6], [1, -0.8], rng.normal(size=(len(LEVELS), s.points + 30)))[:, 30:]
    light = np.array(true_levels)[:, None] * (1 + s.flicker * flicker + s.drift * (time - 0.5))
    voltages = ends[:, None] * time
    currents = ngspice(lines, light.ravel(), voltages.ravel(), ["i(Vmeter)"]).reshape(voltages.shape)
    currents /= network.area
    rs = joule_resistance(network, voltages[0, np.argmax(voltages[0] * currents[0])])

    sweeps = [
        (
            suns,
            voltage + s.voltage_noise * rng.normal(size=s.points),
            current + s.noise * s.jph * max(suns, 0.05) * rng.normal(size=s.points),
        )
        for suns, voltage, current in zip(LEVELS, voltages, currents, strict=True)
    ]
    return float(rs), float((bright - dim) / (THERMAL_VOLTAGE * np.log(10))), sweeps


def trials(case, count=20, seed=0, **changes):
    """`changes` override fields of every Setup."""
    source = zlib.crc32(Path(__file__).read_bytes())
    for index in range(count):
        rng = np.random.default_rng([seed, zlib.crc32(case.encode()), index])
        setup = Setup(**{**vars(draw_setup(case, rng)), **changes})
        key = zlib.crc32(repr(astuple(setup)).encode())
        kept = CACHE / f"{source:08x}" / f"{case}-{seed}-{index}-{key:08x}.pickle"
        if not kept.exists():
            kept.parent.mkdir(parents=True, exist_ok=True)
            partial = kept.with_suffix(f".{os.getpid()}")
            partial.write_bytes(pickle.dumps(solve(setup, rng)))
            partial.replace(kept)
        rs, n, sweeps = pickle.loads(kept.read_bytes())
        yield Trial(setup, rs, n, 1, sweeps)


def main(count=20, seed=0):
    print(f"{'case':<11}{'Rs, Ω·cm²':>22}{'n':>22}{'fill factor':>22}    (least, median, most)")
    for case in CASES:
        rows = []
        for trial in trials(case, count, seed):
            _, voltage, current = trial.sweeps[0]
            voc = np.interp(0, -current[-len(current) // 4 :], voltage[-len(current) // 4 :])
            rows.append((trial.rs, trial.n, np.max(voltage * current) / (voc * current[0])))
        spans = np.percentile(rows, [0, 50, 100], axis=0).T
        print(f"{case:<11}" + "".join(f"{low:>10.2f}{mid:>6.2f}{high:>6.2f}" for low, mid, high in spans))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Solve the network cells of one seed, and describe them.")
    parser.add_argument("--count", type=int, default=20, help="of each kind")
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))
