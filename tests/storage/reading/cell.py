"""One cell's curve, and helpers that write it as labs' programs do."""

import numpy as np
from scipy.special import lambertw

from ivbench.storage import load_curves

AREA = 0.5e-4
V = np.round(np.linspace(-0.1, 0.7, 41), 3)


def current(suns=1.0, series=1.5):
    """Amperes at `V`, positive while the cell generates (Jain and Kapoor's explicit solution)."""
    light, saturation, shunt, thermal = 0.015 * suns, 2e-10, 3000.0, 0.036
    share = shunt / (shunt + series)
    growth = np.exp(share * (series * (light + saturation) + V) / thermal)
    diode = thermal / series * lambertw(share * series * saturation / thermal * growth).real
    return share * (light + saturation - V / shunt) - diode


AMPS = current()
SECOND = current(0.93, 3.0)
THIRD = current(0.85, 6.0)
DARK = current(0.0)
MILLI = -1e3 * AMPS
DENSITY = -0.1 * AMPS / AREA
TIME = 0.31 + 0.27 * np.arange(len(V))
COUNT = np.arange(1, len(V) + 1)


def rows(*columns, sep=",", form="{:.7g}", end="\n"):
    """Lines of a table. A column may be one value for every row, or shorter than the others."""
    height = max(len(column) for column in columns if not isinstance(column, str | float))

    def cell(column, row):
        value = column if isinstance(column, str | float) else column[row] if row < len(column) else ""
        return value if isinstance(value, str) else form.format(value)

    return "".join(sep.join(cell(column, row) for column in columns) + end for row in range(height))


def with_commas(text):
    return text.replace(".", ",")


def load(folder, content, name="cell.txt", **overrides):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_curves(path, **overrides)


def assert_readings(curve, amps=AMPS, volts=V):
    """The curve holds these readings, in any order."""
    order = np.argsort(curve.voltage, kind="stable")
    scale = AREA if curve.basis == "density" else 1.0
    np.testing.assert_allclose(curve.voltage[order], volts, atol=1e-9)
    np.testing.assert_allclose(curve.current[order] * scale, amps, rtol=1e-4, atol=1e-9)


def codes(curve):
    return {warning.code for warning in curve.warnings}


def origin(curve, name):
    return next((each.value, each.origin) for each in curve.origins if each.name == name)
