"""The default forecast: thousands of plausible fade curves, each weighed by how well it fits the past."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from analysis.errors import InsufficientData
from analysis.forecast import Fan, Forecast
from analysis.life.health import estimate_health, why_no_forecast
from analysis.life.matching import Match
from analysis.life.outlook import FURTHEST_AGES, LEAST_CYCLES, Outlook, first_crossings
from analysis.life.series import FadeSeries
from analysis.life.shapes import GeneralShapes, Shapes, SiblingCurve, SiblingShapes
from analysis.life.trend import Trend
from analysis.run import Array

SHAPES, PATHS = 12_000, 2000
ODDS_A_SIBLING = 4.0  # that the cell ages like one of them, before its data are seen
ODDS_IF_UNLIKE = 0.1
# General shapes can fit any past, yet siblings know what comes next: so the fit counts only in part.
EVIDENCE_POWER = 0.25
UNLIKE_RATIO = 2.5  # of losses at one age
EARLY_SHARE = 0.4  # of the loss that ends a life
_AGES_AHEAD = 1 + np.concatenate(([0.0], np.geomspace(0.01, FURTHEST_AGES, 80)))


def sibling_curve(series: FadeSeries) -> SiblingCurve:
    health = estimate_health(series)
    if health.trend is None:
        raise InsufficientData(f"it has under {LEAST_CYCLES} comparable cycles")
    if not health.has_faded:
        raise InsufficientData("it shows no fade")
    return SiblingCurve.of(health.trend)


def default_outlook(
    series: FadeSeries, end_ah: float, *, siblings: Sequence[SiblingCurve] = (), seed: int = 0
) -> Outlook:
    health = estimate_health(series)
    trend = health.trend
    if (reason := why_no_forecast(health)) or trend is None:
        return Outlook.declined(health.estimate, reason)
    end_loss = 1 - end_ah / trend.first_ah
    loss, siblings_share = future_losses(trend, end_loss, siblings, np.random.default_rng(seed))
    now = float(series.cycle[-1])
    cycle = trend.cycle_of(_AGES_AHEAD)
    paths_ah = trend.first_ah * (1 - loss.T)
    ends = np.maximum(first_crossings(cycle, paths_ah, end_ah), now + 1)
    doubts = _doubts(trend, end_loss, siblings, siblings_share)
    return Outlook(health.estimate, Forecast(now, ends), Fan.of_paths(cycle, paths_ah), doubts=doubts)


def future_losses(
    trend: Trend, end_loss: float, siblings: Sequence[SiblingCurve], random: Generator
) -> tuple[Array, float]:
    """Equally likely paths, a row each, and the share of them that follow siblings."""
    general = _matches(trend, GeneralShapes(random, SHAPES, trend.span), random)
    if not siblings:
        return _draw(general, PATHS), 0.0
    related = _matches(trend, SiblingShapes(random, SHAPES, trend, siblings), random)
    log_odds = np.log(ODDS_A_SIBLING * len(siblings))
    log_odds += EVIDENCE_POWER * (_log_evidence(related) - _log_evidence(general))
    if _is_unlike(trend, siblings):
        log_odds = min(log_odds, np.log(ODDS_IF_UNLIKE))
    # Siblings that stopped early say little about the rest of the way.
    lost = trend.loss[-1]
    known = (max(curve.measured_loss for curve in siblings) - lost) / max(end_loss - lost, 1e-6)
    share = float(np.clip(known, 0, 1) * np.exp(-np.logaddexp(0, -log_odds))) if end_loss > lost else 0.0
    count = round(share * PATHS)
    return np.concatenate((_draw(related, count), _draw(general, PATHS - count))), share


def _is_unlike(trend: Trend, siblings: Sequence[SiblingCurve]) -> bool:
    """Whether it has lost far more than any sibling had by now, or far less."""
    cycles = trend.cycle_of(trend.age[[0, -1]])
    theirs = np.concatenate([np.diff(np.interp(cycles, each.cycles, each.loss)) for each in siblings])
    own = trend.loss[-1] - trend.loss[0]
    return bool(own > UNLIKE_RATIO * theirs.max() + 0.01 or UNLIKE_RATIO * own + 0.01 < theirs.min())


def _matches(trend: Trend, shapes: Shapes, random: Generator) -> list[Match]:
    past = shapes.loss(trend.age, slice(None))
    return [Match(trend, shapes, past, departure, random) for departure in shapes.departures]


def _log_evidence(matches: Sequence[Match]) -> float:
    log_weights = np.concatenate([match.log_weights for match in matches])
    return float(np.logaddexp.reduce(log_weights) - np.log(len(log_weights)))


def _draw(matches: Sequence[Match], count: int) -> Array:
    log_weights = np.concatenate([match.log_weights for match in matches])
    reached = np.cumsum(np.exp(log_weights - log_weights.max()))
    chosen = np.searchsorted(reached, reached[-1] * (np.arange(count) + 0.5) / count)
    which, rows = np.divmod(chosen, SHAPES)
    return np.concatenate([match.futures(rows[which == k], _AGES_AHEAD) for k, match in enumerate(matches)])


def _doubts(
    trend: Trend, end_loss: float, siblings: Sequence[SiblingCurve], siblings_share: float
) -> tuple[str, ...]:
    if not siblings and trend.loss[-1] < EARLY_SHARE * end_loss:
        return (
            "Most of the fade lies ahead, so this rests on how cells age in general: go by the interval, "
            "or give siblings.",
        )
    if not siblings or siblings_share >= 0.5:
        return ()
    if max(curve.measured_loss for curve in siblings) < end_loss:
        return ("No sibling was aged to this end of life, so the forecast leans on them only a little.",)
    return ("This cell does not age like its siblings, so the forecast leans on them only a little.",)
