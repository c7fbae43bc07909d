"""From a run's stored readings to curves. The live analysis and `analyze` both come through here."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from ivbench.analysis.curve import Accuracy, Array, Curve, Origin, TrackedPoint
from ivbench.analysis.notices import Notice
from ivbench.analysis.units import ZERO_CELSIUS
from ivbench.storage.runs.format import Measurement
from ivbench.storage.runs.manifest import Manifest

_INCOMPLETE = Notice("incomplete", "This sweep was broken off, and its last readings may be faulty.")
_FEWEST_PAIRS = 3  # Two always lie on a line, so they can't show whether it is one.


def _sample_fields(manifest: Manifest, measurement: Measurement) -> dict[str, Any]:
    sample = manifest.sample_on(measurement.pixel)
    return {
        "oriented": True,
        "simulated": manifest.simulated,
        "sample": sample.name,
        "group": sample.group or "",
        "substrate": manifest.sample.name if manifest.pixels else "",
        "area": sample.area,
        "cells": sample.cells,
        "band_gap": sample.band_gap,
        "time": measurement.timestamp,
    }


def _origins(measurement: Measurement, manifest: Manifest) -> Iterator[Origin]:
    if measurement.temperature is not None:
        origin = "read at the stage" if "stage" in manifest.instruments else "the bench file"
        yield Origin("temperature", f"{measurement.temperature - ZERO_CELSIUS:.2f} °C", origin)
    if measurement.irradiance is not None:
        origin = "measured by the reference cell" if measurement.irradiance_measured else "nominal"
        yield Origin("irradiance", f"{measurement.irradiance:.4g} W/m²", origin)


def _accuracy(measurement: Measurement, manifest: Manifest) -> Accuracy | None:
    stated = {
        key: value for key, value in measurement.accuracy.items() if key in Accuracy.__dataclass_fields__
    }
    if not stated:
        return None
    area = manifest.sample_on(measurement.pixel).area_uncertainty
    return replace(Accuracy(**stated), area=area, heating=measurement.result.get("heating_margin", 0.0))


def sweep_curves(
    folder: Path, manifest: Manifest, measurement: Measurement, points: Mapping[str, Array]
) -> list[Curve]:
    """One curve, or one for each leg of a there-and-back sweep."""
    count, turn = len(points["voltage"]), measurement.turn
    legs = [slice(count)] if turn is None or turn >= count else [slice(turn), slice(turn, count)]
    clipped = (points["compliance"] != 0) | (points["overflow"] != 0)
    curves = []
    for leg in legs:
        suffix = "" if measurement.complete else " (incomplete)"
        if len(legs) > 1:
            rising = points["set_voltage"][0] < points["set_voltage"][legs[0]][-1]
            suffix = (" forward" if rising == (leg is legs[0]) else " reverse") + suffix
        curves.append(
            Curve(
                voltage=points["voltage"][leg],
                current=points["current"][leg],
                clipped=clipped[leg],
                source=str(folder / measurement.file),
                label=measurement.label + suffix,
                variant=(measurement.variant + suffix).strip(),
                scan=measurement.label if len(legs) > 1 else None,
                temperature=measurement.temperature,
                irradiance=measurement.irradiance,
                nominal_temperature=measurement.nominal_temperature,
                nominal_irradiance=measurement.nominal_irradiance,
                irradiance_measured=measurement.irradiance_measured,
                light_monitor=points["irradiance"][leg] if measurement.monitored else None,
                heating=measurement.result.get("heating"),
                accuracy=_accuracy(measurement, manifest),
                origins=tuple(_origins(measurement, manifest)),
                warnings=measurement.notices + (() if measurement.complete else (_INCOMPLETE,)),
                **_sample_fields(manifest, measurement),
            )
        )
    return curves


class _Partners:
    """The measurements that found one quantity, to be paired with others of their visit and pixel."""

    def __init__(self, measurements: Sequence[Measurement], quantity: str) -> None:
        self._found: dict[tuple[int, int | None], list[Measurement]] = defaultdict(list)
        for each in measurements:
            if each.complete and quantity in each.result:
                self._found[each.visit, each.pixel].append(each)

    def nearest(self, to: Measurement) -> Measurement | None:
        """The one with the least time between its end and the other's start, since cells change."""

        def apart(other: Measurement) -> float:
            first, second = sorted((to, other), key=lambda each: each.started)
            between = (second.timestamp or second.started) - (first.timestamp or first.started)
            return between - ((first.ended or first.started) - first.started)

        return min(self._found[to.visit, to.pixel], key=apart, default=None)


def _with_tracking(curve: Curve, tracking: Measurement | None) -> Curve:
    if tracking is None:
        return curve
    unsteady = [notice for notice in tracking.notices if notice.code == "mpp_unsteady"]
    point = TrackedPoint(**{key: tracking.result[key] for key in ("v_mp", "i_mp", "p_mp", "r_load")})
    return replace(curve, tracked=point, warnings=(*curve.warnings, *unsteady))


def _isc_voc_tables(folder: Path, manifest: Manifest, measurements: Sequence[Measurement]) -> Iterator[Curve]:
    currents = _Partners(measurements, "i_sc")
    tables: dict[tuple[int | None, float | None], list[tuple[Measurement, Measurement]]] = defaultdict(list)
    for each in measurements:
        if each.complete and "v_oc" in each.result and (partner := currents.nearest(each)):
            tables[each.pixel, each.nominal_temperature].append((each, partner))
    for (_, nominal), pairs in tables.items():
        if len({voc.nominal_irradiance for voc, _ in pairs}) < _FEWEST_PAIRS:
            continue
        temperatures = [voc.temperature for voc, _ in pairs if voc.temperature is not None]
        notices = (notice for pair in pairs for each in pair for notice in each.notices)
        yield Curve(
            voltage=np.array([voc.result["v_oc"] for voc, _ in pairs]),
            current=np.array([isc.result["i_sc"] for _, isc in pairs]),
            kind="isc_voc",
            source=str(folder),
            label="Isc-Voc" if nominal is None else f"{nominal - ZERO_CELSIUS:.5g} °C Isc-Voc",
            variant="Isc-Voc",
            temperature=fmean(temperatures) if temperatures else None,
            nominal_temperature=nominal,
            warnings=tuple(dict.fromkeys(notices)),
            **_sample_fields(manifest, pairs[0][0]),
        )


def curves_of_run(
    folder: Path,
    manifest: Manifest,
    measurements: Sequence[Measurement],
    read: Callable[[Measurement], Mapping[str, Array] | None],
    include_incomplete: bool,
) -> list[Curve]:
    """The sweeps, each with the tracking nearest in time, and then the Isc-Voc tables."""
    trackings = _Partners(measurements, "p_mp")
    # A series_resistance step says with each sweep from when on its answer rests on them.
    kept_from: dict[int, float] = defaultdict(float)
    for each in measurements:
        if each.complete and "keeps_from" in each.result:
            kept_from[each.step] = max(kept_from[each.step], each.result["keeps_from"])
    curves: list[Curve] = []
    for measurement in measurements:
        if measurement.kind != "sweep" or not (measurement.complete or include_incomplete):
            continue
        points = read(measurement)
        if points is not None and len(points["voltage"]):
            legs = sweep_curves(folder, manifest, measurement, points)
            if measurement.chosen:
                kept = measurement.complete and measurement.started >= kept_from[measurement.step]
                legs = [replace(leg, chosen=kept) for leg in legs]
            curves += [_with_tracking(leg, trackings.nearest(measurement)) for leg in legs]
    return [*curves, *_isc_voc_tables(folder, manifest, measurements)]
