"""The choices of a `series_resistance` step: what to measure next, and when Rs is known well enough.

`_Search.steps` reads as one script, which hands out a choice and then finds its measurement in the record.
`choose` replays it from the stored measurements each time, so a choice depends on them alone and a run can
resume anywhere. Nothing here touches an instrument.
"""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ivbench.analysis.best import voc_per_kelvin
from ivbench.analysis.notices import Notice
from ivbench.analysis.results import CurveResult, Limitation
from ivbench.analysis.series.voc_transient import Transient, fit_transient
from ivbench.display.quantities import QUANTITIES
from ivbench.display.words import count_text, duration_text, light_text
from ivbench.procedures.files.actions import SeriesResistance, Soak, Sweep
from ivbench.procedures.measure.series_resistance_record import Record, Taken
from ivbench.procedures.plan.series_resistance import FIRST_LOOK, GLANCE, GLANCE_REST, Means, Recipe

__all__ = ["Choice", "Taken", "choose"]

_MOST_LEVELS, _MOST_POINTS = 4, 250  # More narrow the interval no further.
_DIM_SHARES = (0.05, 0.3)  # Of the brightest light, for the second level.
# The shares of the wanted half-width that hysteresis may take, and that a change of Voc may be worth.
_HYSTERESIS_SHARE, _TRANSIENT_SHARE, _DRIFT_SHARE = 0.4, 0.1, 0.3
_HYSTERESIS_INDEX = 0.003  # Decides where Rs has only a bound.
_SLOW_POINTS = 51
_SLOW_SWEEP = 25  # A slow cell's time constants in one sweep, at the least.
_SLOW_WAIT = 15.0  # s in the light before each of its sweeps, since its warming can't be seen.
_SLOWER = (3.0, 8.0)  # The least and the most by which one trial is slower than the last.
_SWEEPS_IN_RESERVE = 3.5  # Slowing leaves time for a sweep at each of three levels.
_FIRST_WATCH, _TRANSIENT_READINGS = 12.0, 60  # s
_LEAST_SWITCHING = 0.05  # s
_SETTLED = 3.5  # Time constants, after which 3 % is left.
_WORTH_REPEATING = 0.85  # A remedy is tried again only if it narrowed the interval to this share.

_CAUSES: dict[Limitation, str] = {
    "leads": "two wires add their leads to it",
    "barrier": "a barrier at a contact is part of the resistance",
    "mismatch": "junctions in series mimic it",
    "hysteresis": "the two directions still differ",
    "misfit": "no model of a steady cell fits the readings",
    "points": "the sweeps show no knee",
    "range": "the limits end the sweeps too early",
    "light_levels": "there is only one light level",
    "heating": "the light may warm the cell, and Voc does not show how far",
    "lamp": "the lamp flickers",
    "noise": "it hardly shows above the noise",
    "meter": "the SMU is not accurate enough",
    "model": "one resistance describes this cell no better",
}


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


_Steps = Generator[Choice, None, None]


def choose(action: SeriesResistance, means: Means, taken: Sequence[Taken]) -> Choice:
    """The choice that follows `taken`, the step's complete measurements in order."""
    record = Record()
    search = _Search(action, means, record)
    steps = search.steps()
    choice = next(steps, None)
    for each in taken:
        record.taken.append(each)
        choice = next(steps, None)
    return choice or search.ending()


class _Search:
    """The script, and what it has learnt. A remedy that has no time or nothing to offer yields no choice."""

    def __init__(self, action: SeriesResistance, means: Means, record: Record) -> None:
        self._action, self._means, self._record = action, means, record
        self._lights = list(means.lights)
        self._recipe = FIRST_LOOK
        self._lag = 0.0  # The time constant of a slow cell, in s
        self._watched = self._out_of_time = False

    def steps(self) -> _Steps:
        """The whole step: a few measurements for any cell, then remedies for as long as they help."""
        yield from self._first_look()
        if self._record.latest(self._lights[0]) is None:
            return
        yield from self._glance()
        yield from self._slow_down()
        yield from self._add_level()
        if self._recipe == Recipe():
            yield from self._return_to_the_brightest()
        spent: set[Callable[[], _Steps]] = set()
        while (before := self._record.width) > self._action.within:
            remedy = next((each for each in self._remedies() if each not in spent), None)
            if remedy is None:
                return
            yield from remedy()
            if not self._record.width < _WORTH_REPEATING * before:
                spent.add(remedy)

    def _remedies(self) -> Sequence[Callable[[], _Steps]]:
        """Those for what most limits Rs, the most promising first."""
        usual = (self._add_level, self._reach_further, self._average_longer)
        match self._record.best.limited_by:
            case "leads" | "meter":
                return ()
            case "barrier":
                return (self._reach_further,)
            case "hysteresis":
                return (self._slow_down, self._add_level)
            case "heating":
                return (self._measure_heating, *usual)
            case "range":
                return (self._reach_further, *usual)
            case "noise" | "lamp" | "points":
                return (self._average_longer, *usual)
        return usual

    def _first_look(self) -> _Steps:
        """Under the brightest light whose current the limit lets through."""
        record = self._record
        yield self._sweep(self._lights[0], "to find the curve, and to see whether the two directions agree")
        self._means = self._means.paced(record.taken[0].reading_time)
        while len(self._lights) > 1 and record.taken[-1].is_clipped and self._has_time(self._sweep_time):
            self._lights.pop(0)
            yield self._sweep(self._lights[0], "since the cell's current ran into the limit", record.now)
        self._recipe = Recipe()

    def _glance(self) -> _Steps:
        """Voc falls in the light if the cell warms. It rises if the cell is slow, which hides any warming."""
        if not self._means.quick_light or not self._has_time(GLANCE_REST + GLANCE + 2 * self._sweep_time):
            return
        glance = yield from self._watch_voc(GLANCE_REST, GLANCE, "to see whether the cell warms, or is slow")
        if glance is None or abs(glance.seen) < max(self._worth(_TRANSIENT_SHARE), 3 * glance.scatter):
            return
        if glance.seen < 0:
            self._lag = glance.time_constant
        elif len(self._lights) > 1:
            yield from self._measure_heating()

    def _slow_down(self) -> _Steps:
        """Repeat the brightest sweep more slowly until its directions agree, and then the other levels."""
        others, was, before = self._levels[1:], self._recipe, math.inf
        while True:
            excess, recipe = self._hysteresis(), self._recipe._replace(points=_SLOW_POINTS, nplc=1.0)
            if self._lag and not recipe.delay:  # A sweep too fast for the cell to follow agrees with itself.
                seconds, why = self._sweep_time + _SLOW_SWEEP * self._lag, "slowly, since Voc is slow to rise"
                recipe = recipe._replace(wait=round(min(_SLOW_WAIT, self._time_left / 20), 1))
            elif 1 < excess < (math.inf if self._lag else before / 2):  # A difference that stays is flicker.
                seconds = self._sweep_time * float(np.clip(2 * excess, *_SLOWER))
                why = "more slowly, since the two directions differ"
            else:
                break
            longest = self._time_left / (_SWEEPS_IN_RESERVE if len(self._lights) > 1 else 1.1)
            if longest < max(2 * self._sweep_time, self._means.sweep_time(recipe)):
                self._out_of_time = True
                break
            self._recipe, before = self._means.slowed(recipe, min(seconds, longest)), excess
            yield self._sweep(self._lights[0], why, self._record.now)
        for light in others if self._recipe != was else ():
            if self._has_time(self._sweep_time):
                yield self._sweep(light, "at the slower rate")

    def _hysteresis(self) -> float:
        """How many times larger it is than it may be."""
        best = self._record.best
        if best.resistance_series:
            share = best.budget["resistance_series"].get("hysteresis", 0.0) / best.resistance_series
            return share / (_HYSTERESIS_SHARE * self._action.within)
        return abs(self._guide.hysteresis_index or 0.0) / _HYSTERESIS_INDEX

    def _add_level(self) -> _Steps:
        """First the light whose Voc is the peak's junction voltage, then the middle of the widest gap."""
        used, measured = [light for light in self._levels if light], self._guide.measured
        left = [light for light in self._lights if light and light not in used]
        if not (used and left and len(used) < _MOST_LEVELS and self._has_time(self._sweep_time)):
            return
        if len(used) == 1:
            wanted = used[0] * float(
                np.clip(1 - (measured.i_mp or 0.0) / (measured.i_sc or 1.0), *_DIM_SHARES)
            )
            light = min(left, key=lambda light: abs(math.log(light / wanted)))
            yield self._sweep(light, "where Voc shows the brightest curve's peak without the drop across Rs")
        else:
            light = max(left, key=lambda light: min(abs(light**0.5 - other**0.5) for other in used))
            yield self._sweep(light, "in the widest gap between the levels, to narrow the interval")

    def _measure_heating(self) -> _Steps:
        """Watch Voc until it settles, then sweep each level once the cell is steady there."""
        if self._watched or self._lag or not self._means.quick_light:
            return
        self._watched, seconds = True, _FIRST_WATCH
        # The dark, the light, and then as long again before a sweep at each of three levels.
        while self._has_time(5 * seconds + 3 * self._sweep_time):
            found = yield from self._watch_voc(
                seconds, seconds, "to measure how far the light warms the cell"
            )
            if found is None or found.seen < max(self._worth(_TRANSIENT_SHARE), found.margin / 2):
                return
            if (wait := round(_SETTLED * found.time_constant, 1)) <= seconds:
                per_kelvin = -voc_per_kelvin(self._guide.curve, self._guide.measured.v_oc or 0.0)
                kelvin = found.fall / per_kelvin
                margin = math.hypot(found.margin / per_kelvin, math.exp(-_SETTLED) * kelvin)
                why = f"at its steady temperature, since the light warms it by {kelvin:.2g} K"
                yield from self._repeat(self._recipe._replace(wait=wait, heating=(kelvin, margin)), why)
                return
            longest = (self._time_left - 3 * self._sweep_time) // 5
            if wait > longest:  # So slow a cell hardly warms between quick sweeps, and a drift is caught.
                return
            seconds = max(min(round(1.3 * wait), longest), round(1.5 * seconds))

    def _watch_voc(self, rest: float, seconds: float, why: str) -> Generator[Choice, None, Transient | None]:
        yield Choice(
            reason=f"Watching Voc for {seconds:g} s after {rest:g} s in the dark, {why}.",
            action=Soak.model_construct(duration=seconds, at="voc", every=seconds / _TRANSIENT_READINGS),
            irradiance=self._lights[0],
            rest=rest,
        )
        before, taken = self._record.taken[-2:]
        # The light was switched twice meanwhile, and may have come on at any time in the second.
        switching = taken.measurement.started - (before.measurement.ended or 0.0) - rest - self._means.warm_up
        v_oc = taken.points["voltage"]
        if taken.measurement.monitored:
            v_oc = v_oc - (self._guide.fit.nNsVth or 0.0) * np.log(taken.points["irradiance"])
        return fit_transient(taken.points["time"], v_oc, max(switching / 2, _LEAST_SWITCHING))

    def _return_to_the_brightest(self) -> _Steps:
        """A Voc that has moved since the first look shows a drift, which would pass for Rs."""
        first = self._guide.measured
        if not self._has_time(self._sweep_time):
            return
        yield self._sweep(self._lights[0], "again, with its points at the knee, and to catch any drift")
        again, a = self._guide.measured, self._guide.fit.nNsVth
        if not (first.v_oc and first.i_sc and again.v_oc and again.i_sc and a and len(self._levels) > 1):
            return
        drift = again.v_oc - first.v_oc - a * math.log(again.i_sc / first.i_sc)
        if abs(drift) > self._worth(_DRIFT_SHARE):
            yield from self._measure_heating()
            if not self._recipe.heating:
                yield from self._repeat(self._recipe, f"anew, since Voc drifted by {1e3 * drift:+.2g} mV")

    def _reach_further(self) -> _Steps:
        if (recipe := self._recipe._replace(forward_current=1.0)) != self._recipe:
            yield from self._repeat(recipe, "further past Voc, where Rs shows most")

    def _average_longer(self) -> _Steps:
        old = self._recipe
        nplc = min((each for each in self._means.reading_times if each > old.nplc), default=old.nplc)
        points = min(2 * old.points - 1, _MOST_POINTS)
        if (nplc, points) != (old.nplc, old.points):
            recipe = old._replace(nplc=nplc, points=points, delay=round(old.delay * old.points / points, 3))
            yield from self._repeat(
                recipe, f"with {points} points of {nplc:g} mains cycles, to average noise"
            )

    def _repeat(self, recipe: Recipe, why: str) -> _Steps:
        """Sweep each level anew. The old sweeps count until the last new one is in."""
        levels, start = self._levels, self._record.now
        if self._has_time(len(levels) * self._means.sweep_time(recipe)):
            self._recipe = recipe
            for light in levels:
                yield self._sweep(light, why, start if light == levels[-1] else 0.0)

    def _sweep(self, light: float | None, why: str, keeps_from: float = 0.0) -> Choice:
        """`keeps_from` is the time before which the step's sweeps no longer count."""
        recipe, result = self._recipe, {"keeps_from": keeps_from}
        share = light / self._lights[0] if light and self._lights[0] else 1.0
        if recipe.heating:
            result |= {"heating": share * recipe.heating[0], "heating_margin": share * recipe.heating[1]}
        guide = self._record.latest(self._lights[0])
        diode = guide.fit.diode if guide and guide.measured.v_oc else None
        return Choice(
            reason=f"Sweeping{f' at {light_text(light)}' if light else ''}, {why}.",
            action=recipe.sweep(diode, share, self._means.limits),
            irradiance=light,
            wait=recipe.wait,
            result=result,
        )

    @property
    def _guide(self) -> CurveResult:
        """The latest curve under the brightest light."""
        guide = self._record.latest(self._lights[0])
        assert guide is not None
        return guide

    @property
    def _levels(self) -> list[float | None]:
        """The lights of the sweeps that count, the brightest first."""
        used = {each.measurement.nominal_irradiance for each in self._record.kept}
        return [light for light in self._lights if light in used]

    def _worth(self, share: float) -> float:
        """The change of Voc between levels, in V, that would move Rs by this share of the wanted interval."""
        best = self._record.best
        series = best.resistance_series or best.interval.get("resistance_series", (0.0, math.inf))[1] / 2
        return share * self._action.within * series * (self._guide.measured.i_sc or math.inf)

    @property
    def _time_left(self) -> float:
        return self._action.timeout - self._means.warm_up - self._record.spent

    @property
    def _sweep_time(self) -> float:
        return self._means.sweep_time(self._recipe)

    def _has_time(self, seconds: float) -> bool:
        self._out_of_time |= seconds > self._time_left
        return seconds <= self._time_left

    def ending(self) -> Choice:
        """What is known of Rs, and why it is no better if it falls short."""
        record, aim = self._record, f"within {100 * self._action.within:g} %"
        after = f"after {count_text(len(record.taken), 'measurement')} in {duration_text(record.spent)}"
        if record.latest(self._lights[0]) is None:
            reason = f"Rs is unknown {after}: no sweep within the limits shows a cell that generates."
            return Choice(reason=reason, notice=Notice("rs_not_reached", reason))
        best, curve = record.best, self._guide.curve
        area = curve.area if (curve.cells or 1) == 1 else None
        interval = best.interval.get("resistance_series")
        text = QUANTITIES["resistance_series"].text(best.resistance_series, interval, area=area) or "unknown"
        if record.width <= self._action.within:
            return Choice(reason=f"Rs is {text}, {aim}, {after}.")
        cause = _CAUSES[best.limited_by] + ", and the time-out allowed no more" * self._out_of_time
        reason = f"Rs is {text} {after}, and not {aim}: {cause}."
        return Choice(reason=reason, notice=Notice("rs_not_reached", reason))
