"""The choices of a `series_resistance` step: what to measure next, and when Rs is known well enough.

`_Search.steps` reads as one script, which hands out a choice and gets its measurement back. `choose` replays
it from the stored measurements each time, so a choice depends on them alone and a run can resume anywhere.
Nothing here touches an instrument.
"""

import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ivbench.analysis.best import best_of_series, voc_per_kelvin
from ivbench.analysis.curve import Array, Curve
from ivbench.analysis.notices import Notice
from ivbench.analysis.pipeline import analyze_curves
from ivbench.analysis.results import Best, CurveResult
from ivbench.analysis.series.voc_transient import Transient, fit_transient
from ivbench.display.quantities import QUANTITIES
from ivbench.display.words import count_text, duration_text, light_text
from ivbench.procedures.files.actions import SeriesResistance, Soak, Sweep
from ivbench.procedures.plan.series_resistance import FIRST_POINTS, GLANCE, GLANCE_REST, POINTS, Means
from ivbench.procedures.plan.sweep_voltages import along_curve
from ivbench.storage.runs.format import Measurement

_MOST_LEVELS, _MOST_POINTS = 4, 250
_FORWARD_CURRENT = (0.5, 1.0)  # Of Isc, where a sweep ends: at first, and if more is needed.
_OF_THE_LIMIT = 0.8  # The share of the current limit that a sweep aims at, at most.
_DIM_SHARES = (0.05, 0.3)
# The shares of the wanted half-width that hysteresis may take, and that a change of Voc may be worth.
_HYSTERESIS_SHARE, _DRIFT_SHARE = 0.4, 0.1
_HYSTERESIS_INDEX = 0.003  # Decides where there is no interval to judge by.
_SLOW_POINTS = 51
_SLOW_SWEEP = 25  # A slow cell's time constants in one sweep, at the least.
_SLOW_WAIT = 15.0  # s in the light before each, since its warming can't be seen.
_SLOWER = (3.0, 8.0)  # The least and the most by which one trial is slower than the last.
_SWEEPS_IN_RESERVE = 3.5  # The time of this many is kept, so that a round of levels can be finished.
_FIRST_WATCH = 12.0  # s
_SETTLED = 3.5  # Time constants: 3 % is left.
_TRANSIENT_READINGS = 60
_WORTH_REPEATING = 0.85  # A remedy is tried again only if it narrowed the interval to this share.

_CAUSES = {
    "leads": "two wires add their leads to it",
    "barrier": "a barrier at a contact is part of the resistance",
    "mismatch": "junctions in series mimic it",
    "hysteresis": "the two directions still differ",
    "misfit": "no model of a steady cell fits the readings",
    "points": "the sweeps show no knee",
    "range": "the limits end the sweeps too early",
    "light_levels": "the bench has only one light level",
    "heating": "it is unknown how far the light warms the cell",
    "lamp": "the lamp flickers",
    "noise": "it hardly shows above the noise",
    "meter": "the SMU is not accurate enough",
    "model": "one resistance describes this cell no better",
}


@dataclass(frozen=True, eq=False)
class Taken:
    """One complete measurement of the step, as read back from disk."""

    measurement: Measurement
    points: Mapping[str, Array]
    curves: Sequence[Curve]
    _answers: dict[tuple[str, ...], Best] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def lit(self) -> list[CurveResult]:
        """Its analysed curves that generate. They are kept, since each replay asks again."""
        return [each for each in analyze_curves(self.curves) if each.state == "light" and each.measured.i_sc]


@dataclass(frozen=True, kw_only=True)
class Choice:
    """The next measurement and the reason for it. With no `action`, the step ends with this reason.

    Attributes
    ----------
    rest
        Seconds in the dark before it. The readings then start as the light comes on.
    wait
        Seconds in the light, at open circuit, before it.
    result
        To be stored with it: "keeps_from", the time from which the step's sweeps count, and any "heating"
        with its "heating_margin", in K.
    notice
        The warning of a step that ends short of its aim.
    """

    reason: str
    action: Sweep | Soak | None = None
    irradiance: float | None = None
    rest: float = 0.0
    wait: float = 0.0
    result: Mapping[str, float] = field(default_factory=dict)
    notice: Notice | None = None


def choose(action: SeriesResistance, means: Means, taken: Sequence[Taken]) -> Choice:
    """The choice that follows `taken`, the step's complete measurements in order."""
    search = _Search(action, means)
    steps = search.steps()
    try:
        choice = next(steps)
        for each in taken:
            search.taken.append(each)
            choice = next(steps)
    except StopIteration:
        return search.ending()
    return choice


class _Recipe(NamedTuple):
    """How to sweep. `heating` and its margin are in K, under the brightest light and after `wait`."""

    points: int = POINTS
    nplc: float = 1.0
    delay: float = 0.0
    forward_current: float = _FORWARD_CURRENT[0]
    wait: float = 0.0
    heating: tuple[float, float] | None = None


_Steps = Generator[Choice, None, None]
_Remedy = Generator[Choice, None, bool]
"""Its value says whether it could be tried."""


class _Search:
    """After each choice that is yielded, its measurement is the last of `taken`."""

    def __init__(self, action: SeriesResistance, means: Means) -> None:
        self.taken: list[Taken] = []
        self._action, self._means = action, means
        self._lights = list(means.lights)
        self._recipe = _Recipe()
        self._out_of_time = False
        self._watched = False
        self._lag = 0.0  # The time constant of a slow cell

    def steps(self) -> _Steps:
        """The whole step."""
        yield from self._first_look()
        if self._guide() is None:
            return
        yield from self._glance()
        yield from self._slow_down()
        yield from self._add_level()
        if not self._recipe.heating and not self._recipe.delay:
            yield from self._return_to_the_brightest()
        tried: set[str] = set()
        while (before := self._width()) > self._action.within:
            name = next((name for name in self._remedies() if name not in tried), None)
            if name is None:
                return
            if not (yield from getattr(self, name)()) or not self._width() < _WORTH_REPEATING * before:
                tried.add(name)

    def _remedies(self) -> Sequence[str]:
        """The methods that may narrow the interval, the most promising first."""
        usual = ("_add_level", "_reach_further", "_average_longer")
        return {
            "leads": (),
            "meter": (),
            "barrier": ("_reach_further",),
            "hysteresis": ("_slow_down_again", "_add_level"),
            "heating": ("_measure_heating", *usual),
            "range": ("_reach_further", *usual),
            **dict.fromkeys(("noise", "lamp", "points"), ("_average_longer", *usual)),
        }.get(self._best().limited_by, usual)

    def _first_look(self) -> _Steps:
        """Under the brightest light whose current the limit lets through."""
        reason = "to find the curve, and to see whether the two directions agree"
        yield self._sweep(self._lights[0], reason)
        while len(self._lights) > 1 and self._is_clipped() and self._has_time(self._sweep_time()):
            self._lights.pop(0)
            yield self._sweep(self._lights[0], "as the cell's current ran into the limit", self._now())

    def _is_clipped(self) -> bool:
        points = self.taken[-1].points
        return bool((points["current"][points["compliance"] != 0] > 0).any())

    def _slow_down(self) -> _Remedy:
        """Repeat the brightest sweep more slowly, until the two directions agree or time runs short."""
        slowed, before = False, math.inf
        while True:
            excess, now = self._hysteresis(), self._sweep_time()
            # A sweep that is too fast for the cell to follow at all can agree with itself.
            if self._lag and not self._recipe.delay:
                seconds, why = _SLOW_SWEEP * self._lag + now, "slowly, since Voc is slow to rise"
                self._recipe = self._recipe._replace(wait=min(_SLOW_WAIT, self._time_left() / 20))
            # Unless the cell is known to be slow, a difference that stays is the lamp's.
            elif 1 < excess < (math.inf if self._lag else before / 2):
                seconds, why = (
                    now * float(np.clip(2 * excess, *_SLOWER)),
                    "more slowly, as the directions differ",
                )
            else:
                return slowed
            longest = self._time_left() / (_SWEEPS_IN_RESERVE if len(self._lights) > 1 else 1.1)
            recipe = self._recipe._replace(points=max(self._recipe.points, _SLOW_POINTS), delay=0.0)
            quickest, each = (self._sweep_time(recipe._replace(delay=delay)) for delay in (0.0, 1.0))
            if longest < max(2 * now, 1.1 * quickest):
                self._out_of_time = True
                return slowed
            delay = (min(seconds, longest) - quickest) / (each - quickest)
            self._recipe, slowed, before = recipe._replace(delay=round(max(delay, 0.01), 3)), True, excess
            yield self._sweep(self._lights[0], why, self._now())

    def _slow_down_again(self) -> _Remedy:
        levels = self._levels()
        if not (yield from self._slow_down()):
            return False
        for light in levels[1:]:
            if self._has_time(self._sweep_time()):
                yield self._sweep(light, "at the slower rate")
        return True

    def _hysteresis(self) -> float:
        """How many times larger it is than it may be."""
        best = self._best()
        if best.resistance_series:
            share = best.budget["resistance_series"].get("hysteresis", 0.0) / best.resistance_series
            return share / (_HYSTERESIS_SHARE * self._action.within)
        indices = [abs(each.hysteresis_index or 0.0) for each in self._kept()[-1].lit]
        return max(indices, default=0.0) / _HYSTERESIS_INDEX

    def _add_level(self) -> _Remedy:
        """First the light whose Voc is the peak's junction voltage, then the middle of the widest gap."""
        used, guide = self._levels(), self._guide()
        left = [light for light in self._lights if light and light not in used]
        if not left or len(used) >= _MOST_LEVELS or guide is None or not self._has_time(self._sweep_time()):
            return False
        if len(used) == 1:
            lost = 1 - (guide.measured.i_mp or 0.0) / (guide.measured.i_sc or math.inf)
            wanted = float(np.clip(lost, *_DIM_SHARES)) * (self._lights[0] or 0.0)
            light = min(left, key=lambda light: abs(math.log(light / wanted)))
            reason = "where Voc shows the junction's voltage at the brightest curve's peak, free of Rs"
        else:
            light = max(
                left, key=lambda light: min(abs(light**0.5 - (other or 0.0) ** 0.5) for other in used)
            )
            reason = f"in the widest gap between the levels, as Rs is known only to {self._width_text()}"
        yield self._sweep(light, reason)
        return True

    def _glance(self) -> _Steps:
        """Voc falls in the light if the cell warms. It rises if the cell is slow, which hides any warming."""
        if not self._means.quick_light or not self._has_time(GLANCE_REST + GLANCE):
            return
        glance = yield from self._watch_voc(GLANCE_REST, GLANCE, "to see whether the cell warms, or is slow")
        if glance is None or abs(glance.seen) < max(self._notable_voltage(), 3 * glance.scatter):
            return
        if glance.seen < 0:
            self._lag = glance.time_constant
        elif len(self._lights) > 1:
            yield from self._measure_heating()

    def _measure_heating(self) -> _Remedy:
        """Watch Voc until it settles, then sweep each level once the cell is steady there."""
        guide, seconds, found = self._guide(), _FIRST_WATCH, None
        if self._watched or self._lag or not self._means.quick_light or guide is None:
            return False
        self._watched = True
        # Dark and light, and then a wait at each of three levels.
        while found is None and self._has_time(5 * seconds + 3 * self._sweep_time()):
            seen = yield from self._watch_voc(seconds, seconds, "to measure how far the light warms the cell")
            if seen is None or seen.seen < max(self._notable_voltage(), seen.margin / 2):
                return True
            found = seen if _SETTLED * seen.time_constant <= seconds else None
            longest = (self._time_left() - 3 * self._sweep_time()) / 5.2
            seconds = round(max(min(1.3 * _SETTLED * seen.time_constant, longest), 1.5 * seconds))
        if found is None:
            return True
        per_kelvin = -voc_per_kelvin(guide.curve, guide.measured.v_oc or 0.0)
        heating = (
            found.fall / per_kelvin,
            math.hypot(found.margin, math.exp(-_SETTLED) * found.fall) / per_kelvin,
        )
        recipe = self._recipe._replace(wait=round(_SETTLED * found.time_constant, 1), heating=heating)
        yield from self._repeat(
            recipe, f"at its steady temperature, as the light warms it by {heating[0]:.2g} K"
        )
        return True

    def _watch_voc(self, rest: float, seconds: float, why: str) -> Generator[Choice, None, Transient | None]:
        yield Choice(
            reason=f"Watching Voc for {seconds:g} s after {rest:g} s in the dark, {why}.",
            action=Soak.model_construct(duration=seconds, at="voc", every=seconds / _TRANSIENT_READINGS),
            irradiance=self._lights[0],
            rest=rest,
        )
        points, guide = self.taken[-1].points, self._guide()
        v_oc = points["voltage"]
        if self.taken[-1].measurement.monitored and guide is not None:
            v_oc = v_oc - (guide.fit.nNsVth or 0.0) * np.log(points["irradiance"])
        return fit_transient(points["time"], v_oc)

    def _return_to_the_brightest(self) -> _Steps:
        """A Voc that has moved since the first look shows a drift of temperature, which would pass for Rs."""
        first = self._guide()
        if not self._has_time(self._sweep_time()):
            return
        yield self._sweep(self._lights[0], "again, with its points at the knee, and to catch any drift")
        if first is None or (again := self._guide()) is None:
            return
        ratio = (again.measured.i_sc or math.nan) / (first.measured.i_sc or math.nan)
        drift = (
            (again.measured.v_oc or 0.0)
            - (first.measured.v_oc or 0.0)
            - (again.fit.nNsVth or 0.0) * math.log(ratio)
        )
        if abs(drift) > 3 * self._notable_voltage() and len(self._levels()) > 1:
            yield from self._measure_heating()
            if not self._recipe.heating:
                yield from self._repeat(self._recipe, f"since Voc drifted by {1e3 * drift:+.2g} mV")

    def _reach_further(self) -> _Remedy:
        if self._recipe.forward_current == _FORWARD_CURRENT[1]:
            return False
        recipe = self._recipe._replace(forward_current=_FORWARD_CURRENT[1])
        return (yield from self._repeat(recipe, "further past Voc, where Rs shows most"))

    def _average_longer(self) -> _Remedy:
        old = self._recipe
        nplc = min((each for each in self._means.reading_times if each > old.nplc), default=old.nplc)
        points = min(2 * old.points - 1, _MOST_POINTS)
        if (nplc, points) == (old.nplc, old.points):
            return False
        recipe = old._replace(nplc=nplc, points=points, delay=round(old.delay * old.points / points, 3))
        return (
            yield from self._repeat(
                recipe, f"with {points} points of {nplc:g} mains cycles, to average the noise"
            )
        )

    def _repeat(self, recipe: _Recipe, why: str) -> _Remedy:
        """Sweep each level anew. The old sweeps count until the last new one is in."""
        levels, old, start = self._levels(), self._recipe, self._now()
        self._recipe = recipe
        if not self._has_time(len(levels) * self._sweep_time()):
            self._recipe = old
            return False
        for light in levels:
            yield self._sweep(light, why, start if light == levels[-1] else 0.0)
        return True

    def _sweep(self, light: float | None, why: str, keeps_from: float = 0.0) -> Choice:
        """There and back from the top, where a slow cell that was at open circuit lags least."""
        recipe, result = self._recipe, {"keeps_from": keeps_from}
        share = light / self._lights[0] if light and self._lights[0] else 1.0
        if recipe.heating:
            result |= {"heating": share * recipe.heating[0], "heating_margin": share * recipe.heating[1]}
        sweep = Sweep.model_construct(direction="both", nplc=recipe.nplc, delay=recipe.delay)
        points = recipe.points if self.taken else FIRST_POINTS
        voltages = self._voltages(light)
        where = {"voltages": voltages} if voltages else {"start": "voc", "end": 0.0, "points": points}
        return Choice(
            reason=f"Sweeping{f' at {light_text(light)}' if light else ''}, {why}.",
            action=sweep.model_copy(update=where),
            irradiance=light,
            wait=recipe.wait,
            result=result,
        )

    def _voltages(self, light: float | None) -> list[float] | None:
        """Evenly along the curve that the brightest sweep's diode gives in this light, within the limits."""
        guide, limits = self._guide(), self._means.limits
        if guide is None or (diode := guide.fit.diode) is None or not guide.measured.v_oc:
            return None
        if light and guide.curve.nominal_irradiance:
            diode = replace(diode, photocurrent=diode.photocurrent * light / guide.curve.nominal_irradiance)
        forward = min(self._recipe.forward_current * float(diode.i_sc()), _OF_THE_LIMIT * limits.current)
        top = min(round(float(diode.voltage(-forward)), 4), limits.voltage)
        if not top > 0:
            return None
        survey = np.linspace(top, 0.0, self._recipe.points if self._recipe.delay else 200)
        # Even steps give a slow cell an even lag, which cancels between the two directions.
        if self._recipe.delay:
            return [top, *survey[1:].round(6).tolist()]
        return along_curve(survey.tolist(), diode.current(survey).tolist(), self._recipe.points)

    def _kept(self) -> list[Taken]:
        """The sweeps that count, by the rule that `analyze` applies to the stored run."""
        sweeps = [each for each in self.taken if "keeps_from" in each.measurement.result]
        start = max((each.measurement.result["keeps_from"] for each in sweeps), default=0.0)
        return [each for each in sweeps if each.measurement.started >= start]

    def _levels(self) -> list[float | None]:
        """The lights of the sweeps that count, the brightest first."""
        used = {each.measurement.nominal_irradiance for each in self._kept()}
        return [light for light in self._lights if light in used]

    def _guide(self) -> CurveResult | None:
        """The latest curve under the brightest light."""
        sweeps = [each for each in self.taken if each.measurement.nominal_irradiance == self._lights[0]]
        return next((each.lit[0] for each in reversed(sweeps) if each.lit), None)

    def _best(self) -> Best:
        kept = self._kept()
        answers, key = kept[-1]._answers, tuple(each.measurement.file for each in kept)
        if key not in answers:
            results = [result for each in kept for result in each.lit]
            answers[key] = best_of_series(results) or Best(limited_by="points")
        return answers[key]

    def _width(self) -> float:
        """The longer side of the interval, as a share of Rs."""
        best = self._best()
        if not best.resistance_series:
            return math.inf
        return max(abs(end / best.resistance_series - 1) for end in best.interval["resistance_series"])

    def _width_text(self) -> str:
        return f"{100 * self._width():.2g} %" if self._width() < 1 else "a bound"

    def _notable_voltage(self) -> float:
        """The change of Voc between levels that would be worth a notable share of the wanted interval."""
        best, guide = self._best(), self._guide()
        series = best.resistance_series or best.interval.get("resistance_series", (0.0, math.inf))[1] / 2
        return (
            _DRIFT_SHARE * self._action.within * series * (guide.measured.i_sc or 0.0 if guide else math.inf)
        )

    def _now(self) -> float:
        return self.taken[-1].measurement.ended or 0.0

    def _spent(self) -> float:
        return self._now() - self.taken[0].measurement.started + self._means.warm_up

    def _time_left(self) -> float:
        return self._action.timeout - self._spent()

    def _sweep_time(self, recipe: _Recipe | None = None) -> float:
        recipe = recipe or self._recipe
        return recipe.wait + self._means.sweep_time(recipe.points, recipe.nplc, recipe.delay)

    def _has_time(self, seconds: float) -> bool:
        enough = seconds <= self._time_left()
        self._out_of_time |= not enough
        return enough

    def ending(self) -> Choice:
        """What is known of Rs, and why it is no better if it falls short."""
        guide, aim = self._guide(), f"{100 * self._action.within:g} %"
        after = f"after {count_text(len(self.taken), 'measurement')} in {duration_text(self._spent())}"
        if guide is None:
            reason = f"Rs is unknown {after}: the cell gives no power within the limits."
            return Choice(reason=reason, notice=Notice("rs_not_reached", reason))
        best = self._best()
        interval = best.interval.get("resistance_series")
        text = QUANTITIES["resistance_series"].text(best.resistance_series, interval, area=guide.curve.area)
        if self._width() <= self._action.within:
            return Choice(reason=f"Rs is {text}, within {aim}, {after}.")
        cause = _CAUSES[best.limited_by]
        if len(self._lights) > 1 and best.limited_by == "light_levels":
            cause = "it was swept under one light only"
        reason = f"Rs is {text or 'unknown'} {after}, and not within {aim}: {cause}"
        reason += ", and the time-out allowed no more." if self._out_of_time else "."
        return Choice(reason=reason, notice=Notice("rs_not_reached", reason))
