"""What the stored measurements of a `series_resistance` step say so far."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ivbench.analysis.best import best_of_series
from ivbench.analysis.curve import Array, Curve
from ivbench.analysis.pipeline import analyze_curves
from ivbench.analysis.results import Best, CurveResult
from ivbench.storage.runs.format import Measurement


@dataclass(frozen=True, eq=False)
class Taken:
    """One complete measurement, as read back from disk. Its analysis is kept for the next replay."""

    measurement: Measurement
    points: Mapping[str, Array]
    curves: Sequence[Curve]
    answers: dict[tuple[str, ...], Best] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def lit(self) -> list[CurveResult]:
        """Its analysed curves that generate."""
        return [each for each in analyze_curves(self.curves) if each.state == "light" and each.measured.i_sc]

    @property
    def is_clipped(self) -> bool:
        """Whether the cell's own current ran into the limit."""
        return bool((self.points["current"][self.points["compliance"] != 0] > 0).any())

    @property
    def reading_time(self) -> float:
        """Seconds from one reading to the next, with the link's and any reference cell's share."""
        return float(np.median(np.diff(self.points["time"])))


class Record:
    """The step's measurements in order. The first is a sweep."""

    def __init__(self) -> None:
        self.taken: list[Taken] = []

    @property
    def now(self) -> float:
        """When the last one ended, on the run's clock."""
        return self.taken[-1].measurement.ended or 0.0

    @property
    def spent(self) -> float:
        """Seconds since the first began."""
        return self.now - self.taken[0].measurement.started

    @property
    def kept(self) -> list[Taken]:
        """The sweeps that count, by the rule that gives `Curve.chosen` in the stored run."""
        sweeps = [each for each in self.taken if "keeps_from" in each.measurement.result]
        start = max(each.measurement.result["keeps_from"] for each in sweeps)
        return [each for each in sweeps if each.measurement.started >= start]

    @property
    def best(self) -> Best:
        """Rs and n from the sweeps that count."""
        kept = self.kept
        answers, key = kept[-1].answers, tuple(each.measurement.file for each in kept)
        if key not in answers:
            results = [result for each in kept for result in each.lit]
            answers[key] = best_of_series(results) or Best(limited_by="points")
        return answers[key]

    @property
    def width(self) -> float:
        """The half-width of the interval of Rs, as a share of it. Infinite for a bound."""
        best = self.best
        if not best.resistance_series:
            return math.inf
        low, high = best.interval["resistance_series"]
        return (high - low) / 2 / best.resistance_series

    def latest(self, light: float | None) -> CurveResult | None:
        """The last curve under this light that generates."""
        sweeps = [each for each in self.taken if each.measurement.nominal_irradiance == light]
        return next((each.lit[0] for each in reversed(sweeps) if each.lit), None)
