"""Times to an event: Kaplan-Meier, the log-rank test and Cox's model, through statsmodels."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight, survdiff

from pafline.arrays import AnyArray, BoolArray, FloatArray, IntArray
from pafline.trial.estimates import Z_95, Estimate

FEWEST_EVENTS = 5  # for any comparison, and for each term of an adjusted model
# A log hazard ratio or its error beyond this, for each SD of its term, is on its way to infinity.
_RUNAWAY = 10.0


@dataclass(frozen=True)
class Curve:
    """The share that is free of the event, from day 0 and from each day with an event."""

    days: FloatArray
    free: FloatArray
    low: FloatArray
    high: FloatArray
    at_risk: FloatArray
    events: FloatArray

    def at(self, day: float) -> Estimate:
        row = np.searchsorted(self.days, day, side="right") - 1
        if np.isnan(self.low[row]):
            return Estimate(self.free[row], note="no interval: the curve is at 0 or 1")
        return Estimate(self.free[row], self.low[row], self.high[row])

    def find_median(self) -> Estimate:
        """With the interval of Brookmeyer and Crowley 1982."""
        value, low, high = (
            self.days[np.argmax(below)] if (below := line <= 0.5 + 1e-9).any() else None
            for line in (self.free, self.low, self.high)
        )
        note = "not reached" if value is None else "no upper limit" if high is None else ""
        return Estimate(value, low, high, note=note)

    def restrict_mean(self, day: float) -> tuple[float, float]:
        """The mean time without an event up to `day`, and its variance by Greenwood's formula."""
        areas = self.free * np.diff(np.append(self.days.clip(max=day), day))
        left = self.at_risk - self.events
        weights = self.events / np.maximum(self.at_risk * left, 1)
        return float(areas.sum()), float(np.sum(np.cumsum(areas[::-1])[::-1] ** 2 * weights))


class CoxFit(NamedTuple):
    ratios: list[Estimate]  # for each term
    proportionality: Estimate  # the chi-squared and p of the arms' terms


def estimate_curve(days: FloatArray, event: BoolArray) -> Curve:
    """Kaplan-Meier, with pointwise intervals from Greenwood's variance on the log-log scale."""
    fit = SurvfuncRight(days, event.astype(int))
    free = fit.surv_prob
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.exp(Z_95 * fit.surv_prob_se / (free * -np.log(free)))
    low, high = (np.where(free > 0, free**power, np.nan) for power in (spread, 1 / spread))
    firsts = (0, 1, np.nan, np.nan, days.size, 0)
    columns = (fit.surv_times, free, low, high, fit.n_risk, fit.n_events)
    return Curve(*(np.append(a, b).astype(float) for a, b in zip(firsts, columns, strict=True)))


def compare_curves(days: FloatArray, event: BoolArray, arm: IntArray) -> Estimate:
    """The log-rank test of all arms. Its value is the chi-squared."""
    if event.sum() < FEWEST_EVENTS:
        return _too_few(event, FEWEST_EVENTS)
    # An arm with nobody at risk at any event says nothing, and would leave the variance singular.
    at_risk = days >= days[event].min()
    if (arms := np.unique(arm[at_risk]).size) > 1:
        try:
            chi2 = float(survdiff(days[at_risk], event[at_risk].astype(int), arm[at_risk])[0])
            return Estimate(chi2, p=float(stats.chi2.sf(chi2, arms - 1)))
        except np.linalg.LinAlgError:
            pass
    return Estimate(note="no estimate: the arms were not at risk on the days of the events")


def fit_cox(
    days: FloatArray, event: BoolArray, arm: IntArray, arms: int, further: FloatArray | None = None
) -> CoxFit:
    """Hazard ratios of each arm against arm 0, and then of the `further` terms' columns.

    Ties are Efron's, and intervals and p are Wald's. An arm without events has no ratio.
    """
    further = np.empty((days.size, 0)) if further is None else further
    count = arms - 1 + further.shape[1]
    needed = FEWEST_EVENTS * (count if further.size else 1)
    if event.sum() < needed:
        return CoxFit([_too_few(event, needed)] * count, Estimate())
    has_events = np.bincount(arm[event], minlength=arms) > 0
    eventless = Estimate(note="no estimate: too few events, since an arm has none")
    if not has_events[0] or not has_events[1:].any():
        return CoxFit([eventless] * count, Estimate())
    # As an arm's ratio goes to 0, its people drop out of the likelihood of the other terms.
    kept, others = has_events[arm], np.flatnonzero(has_events)[1:]
    terms = np.column_stack([arm[:, None] == others, further])[kept]
    fitted = _fit_terms(days[kept], event[kept], terms, others.size)
    ratios = iter(fitted.ratios)
    by_arm = [next(ratios) if has else eventless for has in has_events[1:]]
    return CoxFit([*by_arm, *ratios], fitted.proportionality)


def compare_restricted_means(curve: Curve, control: Curve, day: float) -> Estimate:
    (mean, variance), (other, others) = curve.restrict_mean(day), control.restrict_mean(day)
    difference, error = mean - other, np.sqrt(variance + others)
    if error < 1e-9:
        return Estimate(difference, note="no interval: no event comes before the last day")
    return Estimate(difference, difference - Z_95 * error, difference + Z_95 * error)


def _fit_terms(days: FloatArray, event: BoolArray, terms: AnyArray, arm_terms: int) -> CoxFit:
    def refuse(why: str) -> CoxFit:
        return CoxFit([Estimate(note=f"no estimate: {why}")] * terms.shape[1], Estimate())

    sd = terms.std(axis=0)
    scaled = (terms - terms.mean(axis=0)) / np.where(sd > 0, sd, 1)
    if np.linalg.matrix_rank(scaled) < terms.shape[1]:
        return refuse("a term is the same for everyone, or follows from the others")
    if (fit := _maximize(PHReg(days, scaled, event.astype(int), ties="efron"))) is None:
        return refuse("a term separates the early events from the rest, so its ratio is infinite")
    logs, errors = fit.params, fit.bse
    limits = np.exp(((logs + np.outer([0, -Z_95, Z_95], errors)) / sd).clip(-700, 700))
    ps = 2 * stats.norm.sf(np.abs(logs / errors))
    ratios = [Estimate(*own) for own in zip(*limits, ps, strict=True)]
    residuals = fit.schoenfeld_residuals[event]
    return CoxFit(ratios, _test_trend(days, event, residuals, fit.cov_params(), arm_terms))


def _maximize(model: Any) -> Any:
    """The fit, or None if it runs away. From 0, Newton's steps can overshoot a strong effect."""
    for start in (lambda: None, lambda: model.fit(method="bfgs").params):
        with warnings.catch_warnings(action="ignore"), suppress(np.linalg.LinAlgError):
            fit = model.fit(start_params=start())
            if np.all((np.abs(fit.params) < _RUNAWAY) & (fit.bse < _RUNAWAY)):
                return fit
    return None


def _test_trend(
    days: FloatArray, event: BoolArray, residuals: FloatArray, covariance: FloatArray, terms: int
) -> Estimate:
    """Grambsch and Therneau 1994: whether the first `terms` drift with the curve's time."""
    curve = estimate_curve(days, event)
    scale = 1 - curve.free[np.searchsorted(curve.days, days[event]) - 1]
    scale -= scale.mean()
    if np.abs(scale).max() < 1e-9:
        return Estimate(note="no estimate: all events fall on one day")
    slopes = (scale @ residuals @ covariance)[:terms]
    chi2 = (
        slopes @ np.linalg.solve(covariance[:terms, :terms], slopes) * event.sum() / (scale @ scale)
    )
    return Estimate(float(chi2), p=float(stats.chi2.sf(chi2, terms)))


def _too_few(event: BoolArray, needed: int) -> Estimate:
    return Estimate(note=f"no estimate: too few events ({event.sum()}, and it takes {needed})")
