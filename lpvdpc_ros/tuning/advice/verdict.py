"""From a report to a verdict, with its reasons and advice."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.names import also, the
from lpvdpc_ros.tuning.advice.coverage import NO_RICHNESS, ONE_NOTE, Channel
from lpvdpc_ros.tuning.advice.cure import spelt
from lpvdpc_ros.tuning.advice.doubts import NO_EFFECT
from lpvdpc_ros.tuning.advice.excitation import RECORDED_LATE
from lpvdpc_ros.tuning.advice.expectation import how_lost, on_loop, on_sample_time
from lpvdpc_ros.tuning.equations.held_out import GOOD, USABLE
from lpvdpc_ros.tuning.equations.trials import EXACT
from lpvdpc_ros.tuning.report import Report

FAILED = "not good enough"
_NO_MARGIN = "No margin mends that. Let `lpvdpc tune` choose the weights and the horizon too."
_THIN = 1e-3
_INFLATED = 4.0
_SATURATED = 0.05
_UNCOVERED = 0.1  # of the range in the data


@dataclass(frozen=True)
class Verdict:
    """`grade` is good, usable or not good enough."""

    grade: str
    reason: str
    advice: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return self.grade != FAILED


def judge(report: Report) -> Verdict:
    """Grade the data for the settings, and the loop too if it was previewed."""
    grade, reason = _grade(report)
    advice = (
        *report.survey.notes,
        *_on_delay(report),
        *_on_predictions(report),
        *_on_loop(report),
        *_on_coverage(report),
    )
    new = (each for each in advice if each.removeprefix("Warning: ") not in reason)
    return Verdict(grade, reason, tuple(new))


def _grade(report: Report) -> tuple[str, str]:
    errors, outcome = report.errors, report.outcome
    if report.survey.refusal:
        return FAILED, report.survey.refusal
    if report.refusal or not report.assessment.enough:
        return FAILED, report.refusal or report.assessment.reason
    if report.richness < NO_RICHNESS and not report.assessment.clean:
        return FAILED, ONE_NOTE
    if outcome and not outcome.held:
        return FAILED, _loss(report, how_lost(outcome.worst, outcome.course))
    if report.at_limits and (how := report.at_limits.broken()):
        cure = f"It holds with {spelt(report.cure)}." if report.cure else _NO_MARGIN
        return FAILED, f"In the preview, {how}. {cure}"
    if report.at_limits and (how := report.at_limits.too_fast()):
        return FAILED, f"In the preview, {how}"
    if errors is None:
        if report.assessment.clean:
            return "usable", "The data fit exactly, but are too few to hold any out."
        return FAILED, "The data are too few to hold any out. Record several times as much."
    if not errors.inputs_show and not report.better:
        return FAILED, RECORDED_LATE if report.likely_delay < 0 else NO_EFFECT
    if report.inflation > _INFLATED:
        return FAILED, (
            f"The inputs are too smooth for this lag: their coefficients are "
            f"{report.inflation:.3g} times larger than the data call for, which a controller "
            f"will trip over. Set regularization.ridge: {report.ridge:g}, or lower the lag."
        )
    shares = errors.shares(report.direct)
    worst, share = report.dictionary.names.y[int(shares.argmax())], float(shares.max())
    size = "only rounding" if share < EXACT else f"{100 * share:.3g} % of its spread"
    reason = f"Over {errors.telling_steps} steps, the held-out error of {worst} is {size}."
    # A loop that holds on good equations outweighs poor predictions by its own.
    redeemed = outcome and report.better and report.better.share <= USABLE
    if (share > USABLE or not errors.inputs_show) and not redeemed:
        return FAILED, f"{reason} {RECORDED_LATE}" if report.likely_delay < 0 else reason
    if report.no_preview:
        return "usable", f"{reason} But the loop cannot be previewed. {report.no_preview}"
    if outcome:
        reason = f"The loop holds in the preview. {reason}"
    if share <= GOOD and _fragile(report):
        return "usable", f"{reason} But {report.predictor} is fragile on data that are not exact."
    steady = not (outcome and any(run.shortfall for run in outcome.upset))
    steady = steady and (report.at_limits is None or report.at_limits.calm)
    return "good" if share <= GOOD and steady else "usable", reason


def _loss(report: Report, how: str) -> str:
    if report.cure:
        return f"In the preview, {how}. It holds with {spelt(report.cure)}."
    lost = f"In the preview, {how}, and no other settings were found that hold it."
    return " ".join([lost, *report.survey.what_to_record])


def _on_loop(report: Report) -> Iterator[str]:
    if report.outcome:
        yield from on_loop(report.outcome, report.settings)
        yield from on_sample_time(report.outcome.course)
    if report.at_limits:
        yield from report.at_limits.warnings()


def _fragile(report: Report) -> bool:
    return report.predictor in ("hankel", "regularized") and not report.assessment.clean


def _on_predictions(report: Report) -> Iterator[str]:
    errors, settings = report.errors, report.settings
    if errors is None:
        return
    if not report.assessment.enough:
        if not report.refusal and errors.shares().max() < GOOD:
            yield "predictor: recursive predicts these data well, and auto falls back on it."
        return
    if _fragile(report):
        yield "Use predictor: auto. Under noise the recursive predictor is the more reliable."
        if report.direct is None:
            yield f"The errors above are not {report.predictor}'s: record more to hold some out."
    if better := report.better:
        error = f"{better.share:.0%} of the spread"
        yield f"Set {spelt(better.changes)}. That lowers the held-out error to {error}."
    steps = errors.telling_steps
    if report.baseline and errors.score(steps) > max(EXACT, report.baseline.score(steps)):
        yield "The scheduling predicts no better than an LTI model. Try another map, or none."
    if errors.telling_steps < len(errors.by_step):
        yield (
            f"The plant seems unstable: errors grow {errors.growth:.2f} times a step, whatever the "
            f"predictor. So only the first {errors.telling_steps} steps are judged."
        )
    elif errors.diverges and not (report.assessment.clean or better or report.likely_delay < 0):
        yield (
            "The free run diverges, as it does for a machine that falls without feedback. If yours "
            "does not, let `lpvdpc tune` choose the lag."
        )
    if len(errors.by_step) < settings.horizon and not report.assessment.clean:
        yield f"Only {len(errors.by_step)} steps could be held out. Record more, without gaps."


def _on_delay(report: Report) -> Iterator[str]:
    if 0 <= report.likely_delay != report.settings.delay:
        yield f"Set delay: {report.likely_delay}. The equations predict best with that."


def _on_coverage(report: Report) -> Iterator[str]:
    poor = report.errors is not None and report.errors.shares().max() > GOOD
    if NO_RICHNESS <= report.richness < _THIN * (10 if poor else 1):
        yield "The inputs change slowly, or move as one. Add faster, independent excitation."
    kinds: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for channel in report.channels:
        for finding, cure in _on_channel(channel, report.settings.reference):
            name = channel.called(report.dictionary.names)
            kinds.setdefault((channel.symbol[0], cure), []).append((name, finding))
    for (_, cure), ((name, finding), *others) in kinds.items():
        yield f"{the(name)} {finding}.{also(other for other, _ in others)} {cure}"


def _on_channel(channel: Channel, reference: tuple[float, ...]) -> Iterator[tuple[str, str]]:
    """Yield what is amiss with a signal's range, and its cure."""
    role, margin = channel.symbol[0], _UNCOVERED * (channel.high - channel.low)
    span = f"{channel.low:.3g} to {channel.high:.3g}"
    if channel.saturated > _SATURATED:
        clips = "the actuator" if role == "u" else "the sensor or a stop"
        yield (
            f"stands at an extreme in {channel.saturated:.0%} of the samples",
            f"If {clips} clips it, record with a smaller excitation.",
        )
    if role == "u":
        slack = 0.1 * margin
        if channel.low < channel.stated_low - slack or channel.high > channel.stated_high + slack:
            yield f"spans {span}, past its limits", "If it was clipped, record it clipped."
        return
    stated = [end for end in (channel.stated_low, channel.stated_high) if np.isfinite(end)]
    if role == "y":
        stated = list(reference[int(channel.symbol[1:]) :][:1] if len(reference) > 1 else reference)
    if outside := [x for x in stated if not channel.low - margin <= x <= channel.high + margin]:
        what = "the reference" if role == "y" else "the stated set's end"
        yield f"covers {span}, and {what} is {outside[0]:.3g}", "Record there as well."
