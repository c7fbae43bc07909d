"""Binned curves in the model's units, with the errors that their readings may have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ivbench.analysis.best.bins import BINS, FLICKER_TIME, Bins
from ivbench.analysis.best.model import Model
from ivbench.analysis.curve import Array, Curve, Mask
from ivbench.analysis.diode import Diode, thermal_voltage
from ivbench.analysis.fit.misfit import HIGHEST_JUNCTION_VOLTAGE
from ivbench.analysis.numerics.linear_algebra import invert_triangular
from ivbench.analysis.numerics.stack import Index
from ivbench.analysis.units import STC_TEMPERATURE

_GAP_ABOVE_VOC = 0.58  # V for each cell. Voc falls by this over T for each kelvin.
_USUAL_VOC = 0.65  # V for each cell of a module whose count is not given.

# Standard deviations.
_SENSOR_KELVIN, _UNSTATED_KELVIN = 1.0, 4.0  # of a stated temperature, and of 25 °C where none is stated
_UNSEEN_KELVIN = 0.04  # between curves at one stated temperature
_SHIFT_ERROR = 0.3  # of the difference between two curves' stated temperatures
_DRIFT = 0.003  # of the light, over a sweep
_TABLE_LIGHT = 0.002  # of a table's Isc, as a measure of its light

# What no term describes is a smooth random error along the curve: a Matérn process of order 3/2.
_LEAST_MISFIT, _EXACT = 2e-4, 1e-6  # of Isc
_UNDESCRIBED = 0.3  # of the one-diode misfit. A single curve is allowed only this, where that is less.
_MISFIT_IN_VOLTAGE = 0.7  # Voc for each Isc of it
_MISFIT_LENGTH = 0.15  # of the curve
_MISFIT_OVER_RESIDUAL = 2.0  # The fit absorbs most of it, so it is larger than what is left.
_APART = np.sqrt(3) * np.abs(np.arange(BINS) - np.arange(BINS)[:, None]) / (BINS * _MISFIT_LENGTH)
_SMOOTH = (1 + _APART) * np.exp(-_APART)


@dataclass(frozen=True, eq=False, kw_only=True)
class Problems:
    """Sets of curves that share one cell, in units of the first one's Voc and Isc.

    Arrays run over problems, curves and bins. Those not named here are as in `Bins`.

    Attributes
    ----------
    units
        Those of a resistance and of a voltage, in SI.
    brightness
        Isc.
    kelvin
        How far 1 K moves each bin's voltage.
    temperature_error, misfit
        The standard deviations of each curve's temperature in K, and of what no term describes.
    start, deviation
        Each parameter's first value, and the standard deviation of its prior.
    ideal, ideal_error
        The `a` of an ideal diode, and its standard deviation.
    """

    units: Array
    valid: Mask
    voltage: Array
    current: Array
    lag: Array
    brightness: Array
    slope: Array
    share: Array
    time: Array
    variance: Array
    flicker: Array
    kelvin: Array
    temperature_error: Array
    misfit: Array
    start: Array
    deviation: Array
    ideal: Array
    ideal_error: Array

    @classmethod
    def of(cls, model: Model, bins: Bins, guide: Diode, references: Sequence[Curve]) -> Self:
        """`bins` holds each problem's curves in turn. `guide` and `references` are of each one's first."""
        count = len(references)
        bins = Bins(**{name: each.reshape(count, -1, each.shape[-1]) for name, each in vars(bins).items()})
        volt, ampere = bins.v_oc[:, :1], bins.i_sc[:, :1, :1]
        v_oc, i_sc = volt[:, 0], ampere[:, 0]
        kelvin = np.array([[cell_temperature(curve)] for curve in references])
        kelvin_error = [_SENSOR_KELVIN if curve.temperature else _UNSTATED_KELVIN for curve in references]
        cells = np.array([[curve.cells or 1] for curve in references])
        per_kelvin = np.array(list(map(voc_per_kelvin, references, v_oc[:, 0].tolist())))[:, None, None]
        ideal = cells * thermal_voltage(kelvin) / v_oc
        series = np.asarray(guide.resistance_series)
        first = {
            "series": series * i_sc / v_oc,
            "a": guide.nNsVth / v_oc,
            "diode": np.exp(np.log(guide.saturation_current / i_sc) + v_oc / guide.nNsVth),
            "conductance": v_oc / i_sc / guide.resistance_shunt,
        }
        start = np.tile(model.centre, (count, 1))
        start[:, [model.place[name] for name in first]] = np.concatenate(list(first.values()), axis=1)
        start[:, len(model.place) :] = guide.photocurrent / i_sc
        junction = bins.voltage + bins.current * series[:, None]
        return cls(
            units=np.concatenate([v_oc / i_sc, v_oc], axis=1),
            valid=bins.count > 0,
            voltage=bins.voltage / volt,
            current=bins.current / ampere,
            lag=bins.lag / ampere,
            brightness=bins.i_sc / ampere,
            slope=bins.slope * volt / ampere,
            share=bins.share,
            time=bins.time,
            variance=bins.variance / ampere**2,
            flicker=bins.flicker / ampere,
            kelvin=((volt - junction) / kelvin[:, None] - per_kelvin) / volt,
            temperature_error=np.full(bins.flicker.shape, _UNSEEN_KELVIN),
            misfit=np.clip(_UNDESCRIBED * bins.one_diode_error[:, :1], _EXACT, _LEAST_MISFIT),
            start=np.clip(start, model.lower, model.upper),
            deviation=np.tile(model.deviation, (count, 1)),
            ideal=ideal[:, 0],
            ideal_error=(ideal / kelvin)[:, 0] * kelvin_error,
        )

    def __getitem__(self, rows: Index) -> Self:
        return type(self)(**{name: values[rows] for name, values in vars(self).items()})

    @property
    def freedom(self) -> Index:
        """The bins that each problem has beyond the five parameters of one diode."""
        return np.asarray(np.maximum(self.valid.sum(axis=(1, 2)) - 5, 1))

    def at_one_temperature(self, curves: Sequence[Curve]) -> Self:
        """The one problem of `curves`, with the voltages of each moved to the first one's temperature."""
        known = all(curve.temperature for curve in curves)
        stated = np.array([curve.temperature if known else 0.0 for curve in curves])
        heating = np.array([curve.heating for curve in curves], dtype=np.float64)
        error = np.array([curve.accuracy.heating / 2 if curve.accuracy else 0.0 for curve in curves])
        measured, light = np.isfinite(heating), self.brightness[0].mean(axis=1)
        if measured.any():
            # Heating follows the light, so one measurement of it serves every level.
            k = np.where(measured, light, 0.0).argmax()
            heating, error = (
                np.where(measured, each, each[k] * light / light[k]) for each in (heating, error)
            )
        warmer = stated - stated[0] + np.nan_to_num(heating - heating[0])
        error = np.sqrt(_UNSEEN_KELVIN**2 + (_SHIFT_ERROR * (stated - stated[0])) ** 2 + error**2)
        deviation = self.deviation.copy()
        deviation[0, -len(curves) :][[curve.kind == "isc_voc" for curve in curves]] = _TABLE_LIGHT
        voltage = self.voltage + warmer[:, None] * self.kelvin
        return replace(
            self,
            misfit=np.full_like(self.misfit, _LEAST_MISFIT),
            voltage=voltage,
            temperature_error=error[None, :, None],
            deviation=deviation,
        )

    def residuals(self, model: Model, parameters: Array, rows: Index | slice) -> Array:
        """As `Model.residuals`, for some of the problems."""
        conditions = {"brightness": self.brightness[rows], "kelvin": self.kelvin[rows]}
        return model.residuals(parameters, self.voltage[rows], self.current[rows], conditions)

    def whitening(self) -> Array:
        """For each curve, the matrix that takes a row of its residuals to independent ones of variance 1."""
        scale, tilt, shift = self._shapes()
        # Only the lower triangle is read, and there exp(−|t − u|) is a product like the other two.
        fading, flicker = np.exp(-self.time / FLICKER_TIME), self.flicker * self.share * self.valid
        common = [_DRIFT * tilt, self.temperature_error * shift]
        covariance = np.stack([flicker * fading, *common], axis=-1) @ np.stack(
            [flicker / fading, *common], axis=-2
        )
        covariance += np.einsum("pci,pcj,ij->pcij", self.misfit * scale, self.misfit * scale, _SMOOTH)
        diagonal = np.arange(BINS)
        total = covariance[..., diagonal, diagonal] * (1 + 1e-9) + self.variance
        covariance[..., diagonal, diagonal] = np.where(self.valid & (total > 0), total, 1.0)
        covariance[~np.isfinite(covariance.sum(axis=(-1, -2)))] = np.eye(BINS)
        return invert_triangular(np.linalg.cholesky(covariance), self.valid).swapaxes(-1, -2)

    def allowing_for(self, residuals: Array) -> tuple[Self, Array]:
        """With errors large enough to explain these residuals, and the RMS that no term or noise explains."""
        scale, tilt, shift = self._shapes()
        weight = np.where(self.valid, 1 / scale, 0.0)
        shapes = np.stack([tilt, shift, self.brightness * self.share], axis=2) * weight[:, :, None]
        left = (residuals * weight)[:, :, None]
        sizes = left @ np.linalg.pinv(shapes, 1e-6)
        left = (left - sizes @ shapes)[:, :, 0]
        noise = (self.variance + (self.flicker * self.share) ** 2) * weight**2
        count = self.valid.sum(axis=(1, 2))
        seen, expected = ((each.sum(axis=(1, 2)) / count)[:, None, None] for each in (left * left, noise))
        unexplained = np.sqrt(np.maximum(seen - expected, 0.0))
        misfit = np.fmax(_MISFIT_OVER_RESIDUAL * np.sqrt(np.maximum(seen - expected, seen / 4)), self.misfit)
        error = np.fmax(self.temperature_error, np.sqrt((sizes[..., 1:2] ** 2).mean(axis=1))[:, None, 0])
        return replace(self, misfit=misfit, temperature_error=error), unexplained[:, 0, 0]

    def _shapes(self) -> tuple[Array, Array, Array]:
        """The change in each bin's current for a misfit, a drift of the light and a kelvin, each of 1."""
        light, slope = self.brightness * self.share * self.valid, self.slope * self.valid
        return np.hypot(light, _MISFIT_IN_VOLTAGE * slope), light * (self.time - 0.5), self.kelvin * slope


def cell_temperature(curve: Curve) -> float:
    """In K, with any heating that was measured. 25 °C where none is stated."""
    return (curve.temperature or STC_TEMPERATURE) + (curve.heating or 0.0)


def voc_per_kelvin(curve: Curve, v_oc: float) -> float:
    """The dVoc/dT in V/K that `best` assumes for a cell or module of this Voc in V. It is negative."""
    cells = curve.cells or 1
    junctions = v_oc / _USUAL_VOC if v_oc > HIGHEST_JUNCTION_VOLTAGE * cells else cells
    return -_GAP_ABOVE_VOC * junctions / cell_temperature(curve)
