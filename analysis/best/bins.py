"""Each sweep as a fixed number of bins, and the noise that its readings show.

A bin holds the one-diode fit at its mean voltage plus its readings' mean residual, so the curve's bend across
it adds no error. Bins are even along the curve. So any curve costs the same to fit, however long it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ivbench.analysis.best.sweeps import Sweep
from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.diode import Diode
from ivbench.analysis.numerics.columns import column
from ivbench.analysis.numerics.stack import (
    MEDIAN_TO_SIGMA,
    Index,
    along,
    masked_median,
    padded,
    stackable,
    sums,
)
from ivbench.analysis.readings.rounding import current_digit, voltage_digit

BINS = 28
KNEE = 0.9
"""The share of Isc at which the knee starts."""
FLICKER_TIME = 0.045
"""How long a lamp's flicker is taken to last, as a share of the sweep."""

_MOST_REVERSE_BIAS = 0.2  # of Voc
_MOST_FORWARD_CURRENT = 0.4  # of Isc. Further on, real cells leave every lumped model.
_FEWEST_PAST_KNEE = 8  # A coarse sweep keeps so many readings there, however far they go.
_CURRENT_WEIGHT = 0.6  # of Isc against Voc, in the length of the curve.
_FLAT = 1.0  # Isc/Voc. Where the curve is less steep, noise in the voltage does not show.
_LEAST_VOC_ERROR = 1e-4  # of Voc, in a table
_ROUNDING = 0.5  # of the last digit. Its true deviation is 0.29, but neighbours share much of it.
_OUTLIER = 5  # standard deviations


@dataclass(frozen=True, eq=False)
class Bins:
    """Curves in SI units. The last axis runs over bins, and is of length one for what a curve has only once.

    Attributes
    ----------
    count
        The readings in each bin. Where it is 0 the other values are harmless.
    lag
        As in `Sweep`, or 0.
    i_sc
        For a table of Isc and Voc, each bin has its own.
    slope, share
        −dI/dV, and the share of a change in photocurrent that reaches the terminals.
    time
        From 0 to 1 over the sweep.
    variance
        That of the bin's current from white noise, in current and voltage.
    flicker
        The standard deviation of the photocurrent.
    one_diode_error
        The RMS residual of the one-diode fit beyond the noise, as a share of Isc.
    """

    count: Array
    voltage: Array
    current: Array
    lag: Array
    i_sc: Array
    slope: Array
    share: Array
    time: Array
    variance: Array
    flicker: Array
    one_diode_error: Array
    v_oc: Array

    def __getitem__(self, rows: Index) -> Self:
        return type(self)(**{name: values[rows] for name, values in vars(self).items()})

    def scaled(self, factor: Array) -> Self:
        """With every current multiplied by `factor`."""
        currents = {
            name: getattr(self, name) * factor for name in ("current", "lag", "i_sc", "slope", "flicker")
        }
        return replace(self, variance=self.variance * factor**2, **currents)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(**{f.name: np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls)})


def guides(sweeps: Sequence[Sweep]) -> Diode:
    """The one-diode fits, as columns."""
    fits = [sweep.result.free_fit for sweep in sweeps]
    return Diode(**{f.name: column(fits, f.name)[:, None] for f in fields(Diode)})


def bin_sweeps(sweeps: Sequence[Sweep]) -> Bins:
    """A row for each sweep."""
    groups = list(stackable([sweep.result.curve for sweep in sweeps]))
    bins = Bins.joined([_bin([sweeps[place] for place in places]) for places in groups])
    return bins[np.argsort(np.concatenate(groups))]


def _bin(sweeps: Sequence[Sweep]) -> Bins:
    guide, measured = guides(sweeps), [sweep.result.measured for sweep in sweeps]
    i_sc, v_oc = column(measured, "i_sc")[:, None], column(measured, "v_oc")[:, None]
    i_sc, v_oc = np.where(i_sc > 0, i_sc, guide.i_sc()), np.where(v_oc > 0, v_oc, guide.v_oc())
    voltage = padded([sweep.result.curve.voltage for sweep in sweeps], np.nan)
    used = padded([sweep.used for sweep in sweeps], False) & (voltage >= -_MOST_REVERSE_BIAS * v_oc)
    order = np.where(used, voltage, np.inf).argsort(axis=1, kind="stable")
    valid = along(used, order)
    voltage, current, lag = (
        np.where(valid, along(values, order), 0.0)
        for values in (
            voltage,
            padded([sweep.current for sweep in sweeps], 0.0),
            padded([np.zeros(len(each.used)) if each.lag is None else each.lag for each in sweeps], 0.0),
        )
    )
    model, slope = guide.current_and_slope(voltage)
    past_knee = (model < KNEE * i_sc).cumsum(axis=1)
    valid &= (model > -_MOST_FORWARD_CURRENT * i_sc) | (past_knee <= _FEWEST_PAST_KNEE)
    residual, count = current - model, valid.sum(axis=1, keepdims=True)
    time = np.arange(valid.shape[1]) / count
    current_noise, voltage_noise, flicker = _noise(residual, valid, slope, slope < _FLAT * i_sc / v_oc)
    current_noise = np.maximum(current_noise, _ROUNDING * current_digit(current, valid)[:, None])
    voltage_noise = np.maximum(voltage_noise, _ROUNDING * voltage_digit(voltage, valid)[:, None])
    variance = current_noise**2 + (voltage_noise * slope) ** 2
    valid &= ~_outliers(residual, valid, variance + flicker**2)

    steps = np.hypot(np.diff(voltage) / v_oc, _CURRENT_WEIGHT * np.diff(model) / i_sc)
    length = np.zeros_like(voltage)
    length[:, 1:] = (steps * (time[:, 1:] < 1)).cumsum(axis=1)
    place = np.clip(np.nan_to_num(BINS * length / length[:, -1:]), 0, BINS - 1).astype(np.intp)
    members = sums(place, valid.astype(np.float64), BINS)

    def mean(values: Array) -> Array:
        return sums(place, values * valid, BINS) / np.maximum(members, 1)

    excess = ((residual**2 - variance - flicker**2) * valid).sum(axis=1, keepdims=True) / count
    centre = mean(voltage)
    model, slope = guide.current_and_slope(centre)
    return Bins(
        count=members,
        voltage=centre,
        current=model + mean(residual),
        lag=mean(lag),
        i_sc=np.repeat(i_sc, BINS, axis=1),
        slope=slope,
        share=1 - guide.resistance_series * slope,
        time=mean(time),
        variance=mean(variance) / np.maximum(members, 1),
        flicker=flicker,
        one_diode_error=np.sqrt(np.maximum(excess, 0.0)) / i_sc,
        v_oc=v_oc,
    )


def _noise(residual: Array, valid: Mask, slope: Array, flat: Mask) -> tuple[Array, Array, Array]:
    """White noise in current and voltage, and flicker, from differences in which smooth misfit cancels."""
    flat = valid & (flat | (valid.cumsum(axis=1) <= valid.sum(axis=1, keepdims=True) / 3))
    count, places = valid.sum(axis=1, keepdims=True), np.arange(valid.shape[1])

    def second_differences(gap: Index) -> Array:
        middle, end = (np.minimum(places + k * gap, places[-1]) for k in (1, 2))
        squares = (residual - 2 * along(residual, middle) + along(residual, end)) ** 2 / 6
        kept = flat & along(flat, end) & (places + 2 * gap <= places[-1])
        cap = _OUTLIER**2 * MEDIAN_TO_SIGMA**2 * masked_median(squares, kept)[:, None]
        # Rounded readings often repeat exactly, and then the median says nothing.
        squares = np.where(
            cap > 1e-3 * (squares * kept).max(axis=1, keepdims=True), np.fmin(squares, cap), squares
        )
        mean: Array = (squares * kept).sum(axis=1) / np.maximum(kept.sum(axis=1), 1)
        return mean[:, None]

    def flicker_seen(gap: Index) -> Array:
        memory = np.exp(-gap / (FLICKER_TIME * count))
        return np.asarray(1 - memory * (4 - memory) / 3)

    close, apart = np.ones_like(count), np.maximum(count // 25, 2)
    near, far = second_differences(close), second_differences(apart)
    excess = far - near * (1 + 2 / np.sqrt(flat.sum(axis=1, keepdims=True)))
    flicker = np.maximum(excess, 0) / (flicker_seen(apart) - flicker_seen(close))
    white = np.maximum(near - flicker * flicker_seen(close), near / 4)
    rough = np.diff(residual, 4) ** 2 / 70
    steep = valid[:, 4:] & ~flat[:, 2:-2]
    by_voltage = masked_median((MEDIAN_TO_SIGMA**2 * rough - near) / slope[:, 2:-2] ** 2, steep)[:, None]
    return np.sqrt(white), np.sqrt(np.fmax(by_voltage, 0.0)), np.sqrt(flicker)


def _outliers(residual: Array, valid: Mask, variance: Array) -> Mask:
    """Readings that stand far out from both neighbours."""
    before, here, after = residual[:, :-2], residual[:, 1:-1], residual[:, 2:]
    jump = here - np.clip(here, np.minimum(before, after), np.maximum(before, after))
    found = np.zeros_like(valid)
    found[:, 1:-1] = valid[:, 2:] & (jump * jump > _OUTLIER**2 * variance[:, 1:-1])
    return found


def bin_table(v_oc: Array, i_sc: Array, guide: Diode) -> Bins:
    """One row for pairs of Voc and Isc, each of which is a reading of no current at a light of its own."""
    order = np.argsort(i_sc, kind="stable")
    v_oc, log = v_oc[order][None], np.log(i_sc[order])[None]
    place = np.minimum(BINS * (log - log[0, 0]) / np.ptp(log), BINS - 1).astype(np.intp)
    members = sums(place, np.ones_like(log), BINS)
    voltage, light = (
        np.where(members > 0, sums(place, values, BINS) / members, values[0, -1]) for values in (v_oc, log)
    )
    light = np.exp(light)
    slope = 1 / (guide.resistance_series + guide.nNsVth / light)
    # Each Voc against the line through its neighbours.
    along_log = np.nan_to_num((log[0, 1:-1] - log[0, :-2]) / (log[0, 2:] - log[0, :-2]), nan=0.5)
    departures = v_oc[0, 1:-1] - v_oc[0, :-2] - along_log * (v_oc[0, 2:] - v_oc[0, :-2])
    scatter = max(np.median(np.abs(departures)), _LEAST_VOC_ERROR * v_oc[0, -1])
    zero = np.zeros_like(voltage)
    return Bins(
        count=members,
        voltage=voltage,
        current=zero,
        lag=zero,
        i_sc=light,
        slope=slope,
        share=1 - guide.resistance_series * slope,
        time=np.linspace(0, 1, BINS)[None],
        variance=(scatter * slope) ** 2 / np.maximum(members, 1),
        flicker=zero[:, :1],
        one_diode_error=zero[:, :1],
        v_oc=v_oc[:, -1:],
    )
