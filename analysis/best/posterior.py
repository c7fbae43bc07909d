"""What a problem's curves say of Rs and n, whichever of the terms the cell has.

The model is fitted once, with every term held by its prior. Around that fit it is taken as linear, and then
the probability and the estimate of each combination of terms follow by algebra. The result is their mixture.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ivbench.analysis.best.model import Model
from ivbench.analysis.best.problems import Problems
from ivbench.analysis.best.terms import BARRIER, HEATING, SPREAD, Term
from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.numerics.least_squares import descend
from ivbench.analysis.numerics.stack import Index

LIKELY_BARRIER = 0.7
"""The probability from which a cell is taken to have a barrier."""

# A first step, and a later one, that promise less in χ² are left to the algebra. A clean curve takes none.
_SETTLED = (40.0, 8.0)
_MOST_STEPS = 30
_BEYOND_NOISE = 2.5  # χ² for each degree of freedom. A smaller excess just scales all the errors.
_REFITS = 2
_ROUGH_MISFIT = 3e-3  # of Isc
_NOTABLE_BARRIER = 0.002  # A smaller one moves the fit too little to matter.
_DECISIVE = 20  # Readings that make one diode so many times less likely have ruled it out.

_IDEAL_DIODES = 0.7  # The share of cells whose main diode has n = 1.
_IDEALITY_RANGE = 1.0  # That of the others is even from 1 to about 2,
_BELOW_IDEAL = 0.03  # and this much rarer below 1.
_FOLLOWED = ("series", "a", BARRIER.size.name, SPREAD.size.name)  # The slope of Voc takes the place of `a`.
_ROOT_TWO_PI = np.sqrt(2 * np.pi)


class Posterior(NamedTuple):
    """For each problem, in its units. The first four have a column for Rs and one for the slope of Voc.

    Attributes
    ----------
    deviation
        The standard deviation.
    noise, heating
        What it would be for one diode, and the part of it that unseen heating adds.
    imperfect
        From 0 to 1, how far the readings speak against one diode.
    barrier, barrier_size
        The probability of that term, and how large it may then be.
    spread
        The expected size of that term.
    misfit
        The RMS residual beyond the noise, as a share of Isc.
    """

    mean: Array
    deviation: Array
    noise: Array
    heating: Array
    imperfect: Array
    barrier: Array
    barrier_size: Array
    spread: Array
    misfit: Array


class _Fit(NamedTuple):
    """The sum of squares and the normal equations are those of the readings alone."""

    parameters: Array
    cost: Array
    normal: Array
    gradient: Array


class _Mixture(NamedTuple):
    """Normal distributions of some quantities. The last two axes run over them and over the problems."""

    log_weight: Array
    mean: Array
    covariance: Array


def infer(model: Model, problems: Problems) -> Posterior:
    """Fit each problem, allowing for larger errors where its residuals are beyond the noise."""
    if problems.valid.shape[1] > 1:
        # The first curve's fit may be far from the others, and tight errors would make the first steps wild.
        rough = replace(problems, misfit=np.full_like(problems.misfit, _ROUGH_MISFIT))
        problems = replace(problems, start=_fit(model, rough).parameters)
    fit, misfit = _fit(model, problems), np.zeros(len(problems.start))
    for _ in range(_REFITS):
        beyond = np.isfinite(fit.cost) & (fit.cost > _BEYOND_NOISE * problems.freedom)
        if len(rows := np.flatnonzero(beyond)):
            poor = replace(problems[rows], start=fit.parameters[rows])
            poor, misfit[rows] = poor.allowing_for(poor.residuals(model, poor.start, slice(None))[:, :, -1])
            problems.misfit[rows], problems.temperature_error[rows] = poor.misfit, poor.temperature_error
            _put(fit, rows, _fit(model, poor))
    found = _average(model, problems, fit, misfit)
    fitted = fit.parameters[:, model.place[BARRIER.size.name]]
    # A barrier and a spread can cancel, which leaves the fit far from any likely cell.
    if len(rows := np.flatnonzero((found.barrier < LIKELY_BARRIER) & (fitted > _NOTABLE_BARRIER))):
        again = problems[rows]
        _put(found, rows, _average(model, again, _fit(model, again, without=BARRIER), misfit[rows]))
    return found


def _put(whole: Sequence[Array], rows: Index, part: Sequence[Array]) -> None:
    for all_rows, some in zip(whole, part, strict=True):
        all_rows[rows] = some


def _fit(model: Model, problems: Problems, without: Term | None = None) -> _Fit:
    whitening, precision = problems.whitening(), problems.deviation**-2.0
    free = np.ones(precision.shape, dtype=np.bool_)
    if without:
        free[:, model.place[without.size.name]] = False
    diagonal = np.arange(len(model.centre))

    def linearise(parameters: Array, rows: Index) -> tuple[Array, Array, Array]:
        white = problems.residuals(model, parameters, rows) @ whitening[rows]
        products = (white @ white.swapaxes(-1, -2)).sum(axis=1)
        pull = (parameters - model.centre) * precision[rows]
        cost = products[:, -1, -1] + (pull * (parameters - model.centre)).sum(axis=1)
        products[:, diagonal, diagonal] += precision[rows]
        cost[~np.isfinite(products).all(axis=(1, 2))] = np.inf
        return cost, products[:, :-1, :-1].copy(), products[:, :-1, -1] + pull

    parameters, cost, normal, gradient = descend(
        linearise, problems.start, model.lower, model.upper, enough=_SETTLED, steps=_MOST_STEPS, free=free
    )
    away = parameters - model.centre
    normal[:, diagonal, diagonal] -= precision
    return _Fit(parameters, cost - (precision * away * away).sum(axis=1), normal, gradient - precision * away)


def _linearised(model: Model, problems: Problems, fit: _Fit) -> _Mixture:
    """The `_FOLLOWED` quantities, then those to split by: `a` less the ideal one, and the terms' sizes."""
    scatter = np.maximum(fit.cost / problems.freedom, 1.0)
    identity, precision = np.eye(len(model.centre)), problems.deviation**-2.0
    normal = np.where(np.isfinite(fit.cost)[:, None, None], fit.normal / scatter[:, None, None], 0.0)
    normal += (precision[:, None] + 1e-12 * normal + 1e-9) * identity
    gradient = fit.gradient / scatter[:, None] + (fit.parameters - model.centre) * precision
    names = (*_FOLLOWED, "a", *(term.size.name for term in reversed(model.terms)))
    places = [model.place[name] for name in names]
    values, picked = fit.parameters[:, places], np.repeat(identity[None, places], len(scatter), axis=0)
    values[:, 1], picked[:, 1] = model.voc_slope(fit.parameters)
    excess = len(_FOLLOWED)
    values[:, excess] -= problems.ideal
    response = np.linalg.solve(normal, picked.swapaxes(1, 2))
    mean, covariance = values - (response * gradient[:, :, None]).sum(axis=1), picked @ response
    covariance[:, excess, excess] += problems.ideal_error**2
    return _Mixture(np.zeros((1, len(mean))), mean.T[:, None], covariance.transpose(1, 2, 0)[:, :, None])


def _average(model: Model, problems: Problems, fit: _Fit, misfit: Array) -> Posterior:
    mixture = _linearised(model, problems, fit)
    for term in model.terms:
        # The normal prior is in the fit already, so it is divided out at zero, and doubled above.
        at_zero = (1 - term.prevalence) * term.size.deviation * _ROOT_TWO_PI
        mixture = _split(mixture, at_zero, 2 * term.prevalence, 0.0)
    density = (1 - _IDEAL_DIODES) / (_IDEALITY_RANGE * problems.ideal)
    mixture = _split(mixture, _IDEAL_DIODES, density, _BELOW_IDEAL)
    weight = np.exp(mixture.log_weight - mixture.log_weight.max(axis=0)).T.copy()
    weight /= weight.sum(axis=1, keepdims=True)
    means = mixture.mean.transpose(2, 0, 1).copy()
    variances = np.einsum("qqmp->pqm", mixture.covariance).copy()
    one_diode, prior = weight.shape[1] // 2, math.prod(1 - term.prevalence for term in model.terms)

    def has(term: Term) -> Mask:
        bit = 1 << model.terms.index(term) if term in model.terms else 0
        return np.arange(weight.shape[1]) & bit > 0

    def moments(weight: Array) -> tuple[Array, Array]:
        share = (weight / weight.sum(axis=1, keepdims=True))[:, None]
        mean = (share * means).sum(axis=2)
        return mean, (share * (variances + (means - mean[:, :, None]) ** 2)).sum(axis=2)

    mean, variance = moments(weight)
    unheated = moments(weight * ~has(HEATING) + 1e-300)[1] if HEATING in model.terms else variance
    barrier, barrier_variance = (each[:, 2] for each in moments(weight * has(BARRIER) + 1e-300))
    return Posterior(
        mean=np.where(np.isfinite(fit.cost)[:, None], mean[:, :2], np.nan),
        deviation=np.sqrt(variance[:, :2]),
        noise=np.sqrt(np.abs(variances[:, :2, one_diode])),
        heating=np.sqrt(np.maximum(variance - unheated, 0)[:, :2]),
        imperfect=np.clip(np.log(prior / (weight[:, 0] + weight[:, one_diode])) / np.log(_DECISIVE), 0, 1),
        barrier=(weight * has(BARRIER)).sum(axis=1),
        barrier_size=np.fmax(barrier + np.sqrt(barrier_variance), 0.0),
        spread=np.maximum(mean[:, 3], 0.0),
        misfit=misfit,
    )


def _split(mixture: _Mixture, at_zero: float, above: Array | float, below: float) -> _Mixture:
    """Split each distribution in two, by whether its last quantity is zero, and drop that quantity.

    Its prior is a mass `at_zero`, and a density `above` zero of which `below` times lies below. The part that
    is not at zero is replaced by the normal distribution that has its mean and covariance.
    """
    log_weight, mean, covariance = mixture
    deviation = np.sqrt(np.maximum(covariance[-1, -1], 1e-300))
    z, link = mean[-1] / deviation, covariance[:-1, -1] / deviation
    log_density, log_mass = -z * z / 2 - np.log(_ROOT_TWO_PI), log_ndtr(z)
    if below:
        log_mass = np.log(below + (1 - below) * np.exp(log_mass))
    push = (1 - below) * np.exp(log_density - log_mass)
    overlap, rest = link[:, None] * link, covariance[:-1, :-1]
    halves = (
        (log_weight + log_density + np.log(at_zero / deviation), log_weight + log_mass + np.log(above)),
        (mean[:-1] - z * link, mean[:-1] + push * link),
        (rest - overlap, rest - np.minimum(push * (push + z), 1) * overlap),
    )
    return _Mixture(*(np.concatenate(pair, axis=-2) for pair in halves))
