"""Which curves share a temperature, and which a light level. The series and the report both sort by this."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivbench.analysis.curve import Array, Curve
from ivbench.analysis.numerics.columns import column
from ivbench.analysis.numerics.estimates import median
from ivbench.analysis.numerics.stack import Index

# Values closer than the gap are one condition: a stage or a lamp repeats no better. Where they run on, as
# outdoors, they are cut into bands no wider than a linear correction can bridge.
_TEMPERATURE_GAP, _TEMPERATURE_BAND = 1.5, 5.0  # K
_LOG_LIGHT_GAP, _LOG_LIGHT_BAND = 0.03, 0.2
_SET_TEMPERATURE_GAP = 1e-6  # Set values are exact.


class Condition(NamedTuple):
    """The positions of the curves that share a value. `is_band` if their own values run on around it."""

    value: float | None
    rows: Index
    is_band: bool = False


def by_temperature(curves: Sequence[Curve], *, most: float = math.inf) -> list[Condition]:
    """From the coldest to the warmest, in K, then the curves of unknown temperature.

    A set value counts before a measured one. Bands are widened so that about `most` span the whole range.
    """
    nominal = column(curves, "nominal_temperature")
    key = _first_known(nominal, column(curves, "temperature"))
    gap = _SET_TEMPERATURE_GAP if (np.isfinite(nominal) | np.isnan(key)).all() else _TEMPERATURE_GAP
    return _cluster(key, key, gap, _TEMPERATURE_BAND, most)


def by_light(curves: Sequence[Curve], *, most: float = math.inf) -> list[Condition]:
    """From dim to bright, in W/m², then the curves that are dark or of unknown irradiance."""
    return light_levels(
        _first_known(column(curves, "nominal_irradiance"), column(curves, "irradiance")), most
    )


def light_levels(light: Array, most: float = math.inf) -> list[Condition]:
    """`by_light` for any positive measure of the light, such as Isc."""
    return _cluster(light, np.log(light), _LOG_LIGHT_GAP, _LOG_LIGHT_BAND, most)


def _first_known(first: Array, second: Array) -> Array:
    return np.where(first > 0, first, np.where(second > 0, second, np.nan))


def _cluster(values: Array, key: Array, gap: float, band: float, most: float) -> list[Condition]:
    known = np.isfinite(key)
    order = np.flatnonzero(known)[np.argsort(key[known], kind="stable")]
    found = []
    for run in np.split(order, np.flatnonzero(np.diff(key[order]) > gap) + 1) if len(order) else []:
        low, high = key[run[0]], key[run[-1]]
        bands = math.ceil((high - low) / max(band, (key[order[-1]] - key[order[0]]) / most))
        edges = np.linspace(low, high, min(bands, len(run)) + 1)[1:-1]
        parts = [rows for rows in np.split(run, np.searchsorted(key[run], edges)) if len(rows)]
        found += [Condition(median(values[rows]), rows, bool(np.ptp(key[rows]) > gap)) for rows in parts]
    return found if known.all() else [*found, Condition(None, np.flatnonzero(~known))]
