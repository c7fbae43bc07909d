"""Sandia's 3,585 outdoor curves of one 36-cell module, from the PVsyst demonstration in PV_LIB."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ivbench.analysis import Curve, Measured
from ivbench.analysis.units import ZERO_CELSIUS

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@dataclass(frozen=True)
class SandiaCurve:
    """A curve, and the values that the tracer stated for it."""

    curve: Curve
    stated: Measured


def load_sandia(data: Path = SHARED_DATA) -> list[SandiaCurve]:
    """The file has two header lines, then each curve's stated values, voltages and currents."""
    path = data / "series" / "sandia_pvsyst_demo" / "PVsyst_demo.csv"
    header, _, *lines = path.read_text(encoding="ascii").splitlines()
    table = [np.array(line.split(","), dtype=np.float64) for line in lines if line.strip()]
    curves = []
    for number, start in enumerate(range(0, len(table), 3), start=1):
        stated, voltage, current = table[start : start + 3]
        i_sc, i_mp, v_mp, v_oc, irradiance, celsius, _ = stated.tolist()
        present = np.isfinite(voltage) & np.isfinite(current)
        curve = Curve(
            voltage=voltage[present],
            current=current[present],
            source=path.name,
            label=str(number),
            temperature=celsius + ZERO_CELSIUS,
            irradiance=irradiance,
            cells=int(header.split(",")[0]),
        )
        curves.append(
            SandiaCurve(curve, Measured(i_sc=i_sc, v_oc=v_oc, i_mp=i_mp, v_mp=v_mp, p_mp=i_mp * v_mp))
        )
    return curves
