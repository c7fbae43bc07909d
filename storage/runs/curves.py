"""From a run's stored readings to curves. The live analysis and `analyze` both come through here."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from ivbench.analysis.curve import Array, Curve, Origin, TrackedPoint
from ivbench.analysis.notices import Notice
from ivbench.analysis.units import ZERO_CELSIUS
from ivbench.storage.runs.format import Measurement

_INCOMPLETE = Notice("incomplete", "This sweep was broken off, and its last readings may be faulty.")
_FEWEST_PAIRS = 3


def _sample_fields(manifest: Mapping[str, Any]) -> dict[str, Any]:
    sample = manifest["sample"]
    return {
        "oriented": True,
        "sample": sample.get("name", ""),
        "simulated": bool(manifest.get("simulated")),
        **{key: sample.get(key) for key in ("area", "cells", "band_gap")},
    }


def _origins(measurement: Measurement, manifest: Mapping[str, Any]) -> Iterator[Origin]:
    if measurement.temperature is not None:
        origin = "read at the stage" if "stage" in manifest.get("instruments", {}) else "the bench file"
        yield Origin("temperature", f"{measurement.temperature - ZERO_CELSIUS:.2f} °C", origin)
    if measurement.irradiance is not None:
        origin = "measured by the reference cell" if measurement.irradiance_measured else "nominal"
        yield Origin("irradiance", f"{measurement.irradiance:.4g} W/m²", origin)


def sweep_curves(
    folder: Path, manifest: Mapping[str, Any], measurement: Measurement, points: Mapping[str, Array]
) -> list[Curve]:
    """One curve, or one for each leg of a there-and-back sweep."""
    count, turn = len(points["voltage"]), measurement.turn
    legs = [slice(count)] if turn is None or turn >= count else [slice(turn), slice(turn, count)]
    warnings = tuple(Notice(warning["code"], warning["message"]) for warning in measurement.warnings)
    clipped = (points["compliance"] != 0) | (points["overflow"] != 0)
    curves = []
    for leg in legs:
        label = measurement.label
        if len(legs) > 1:
            rising = points["set_voltage"][0] < points["set_voltage"][legs[0]][-1]
            label += " forward" if rising == (leg is legs[0]) else " reverse"
        curves.append(
            Curve(
                voltage=points["voltage"][leg],
                current=points["current"][leg],
                clipped=clipped[leg],
                source=str(folder / measurement.file),
                label=label if measurement.complete else f"{label} (incomplete)",
                scan=measurement.label if len(legs) > 1 else None,
                temperature=measurement.temperature,
                irradiance=measurement.irradiance,
                nominal_temperature=measurement.nominal_temperature,
                nominal_irradiance=measurement.nominal_irradiance,
                irradiance_measured=measurement.irradiance_measured,
                origins=tuple(_origins(measurement, manifest)),
                warnings=warnings if measurement.complete else (*warnings, _INCOMPLETE),
                **_sample_fields(manifest),
            )
        )
    return curves


def _with_tracking(curve: Curve, tracking: Measurement | None) -> Curve:
    if tracking is None:
        return curve
    unsteady = [Notice(**warning) for warning in tracking.warnings if warning["code"] == "mpp_unsteady"]
    point = TrackedPoint(**{key: tracking.result[key] for key in ("v_mp", "i_mp", "p_mp", "r_load")})
    return replace(curve, tracked=point, warnings=(*curve.warnings, *unsteady))


def _isc_voc_tables(
    folder: Path, manifest: Mapping[str, Any], measurements: Sequence[Measurement]
) -> Iterator[Curve]:
    currents = {each.visit: each.result["i_sc"] for each in measurements if "i_sc" in each.result}
    by_temperature: dict[float | None, list[Measurement]] = defaultdict(list)
    for each in measurements:
        if "v_oc" in each.result and each.visit in currents:
            by_temperature[each.nominal_temperature].append(each)
    for nominal, pairs in by_temperature.items():
        if len({pair.nominal_irradiance for pair in pairs}) < _FEWEST_PAIRS:
            continue
        temperatures = [pair.temperature for pair in pairs if pair.temperature is not None]
        yield Curve(
            voltage=np.array([pair.result["v_oc"] for pair in pairs]),
            current=np.array([currents[pair.visit] for pair in pairs]),
            kind="isc_voc",
            source=str(folder),
            label="Isc-Voc" if nominal is None else f"{nominal - ZERO_CELSIUS:.5g} °C Isc-Voc",
            temperature=fmean(temperatures) if temperatures else None,
            nominal_temperature=nominal,
            warnings=tuple(dict.fromkeys(Notice(**each) for pair in pairs for each in pair.warnings)),
            **_sample_fields(manifest),
        )


def curves_of_run(
    folder: Path,
    manifest: Mapping[str, Any],
    measurements: Sequence[Measurement],
    read: Callable[[Measurement], Mapping[str, Array] | None],
    include_incomplete: bool,
) -> list[Curve]:
    tracked = {each.visit: each for each in measurements if "p_mp" in each.result}
    curves: list[Curve] = []
    for measurement in measurements:
        if measurement.kind != "sweep" or not (measurement.complete or include_incomplete):
            continue
        points = read(measurement)
        if points is not None and len(points["voltage"]):
            legs = sweep_curves(folder, manifest, measurement, points)
            curves += [_with_tracking(leg, tracked.get(measurement.visit)) for leg in legs]
    return [*curves, *_isc_voc_tables(folder, manifest, measurements)]
