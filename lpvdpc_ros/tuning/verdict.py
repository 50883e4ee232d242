"""From a report to a verdict, with its reasons and advice."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.tuning.coverage import NO_RICHNESS
from lpvdpc_ros.tuning.held_out import Errors
from lpvdpc_ros.tuning.report import Report

GOOD = 0.1  # The RMS error over the horizon, as a share of the output's spread.
USABLE = 0.5
_NO_EFFECT = 0.9  # Knowing the inputs must lower some step's error to this share.
_WORTH_IT = 0.9  # So must a change, to be advised.
_THIN = 1e-3
_INFLATED = 5.0
_SATURATED = 0.05
_UNCOVERED = 0.1  # of the range in the data
ONE_NOTE = (
    "The inputs are little more than one sine, or move as one, so the data do not show what "
    "other inputs would do. Excite each input with its own random signal."
)


@dataclass(frozen=True)
class Verdict:
    """`grade` is good, usable or not good enough."""

    grade: str
    reason: str
    advice: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return self.grade != "not good enough"


def judge(report: Report) -> Verdict:
    """Grade the data for the settings."""
    advice = (*_on_delay(report), *_on_predictions(report), *_on_coverage(report))
    return Verdict(*_grade(report), advice)


def inputs_show(errors: Errors) -> bool:
    """Tell whether knowing the inputs helps to predict any output at any step."""
    return bool((errors.by_step < _NO_EFFECT * errors.blind).any())


def error_shares(errors: Errors, by_step: np.ndarray | None = None) -> np.ndarray:
    """Return each output's RMS error over the telling steps, as a share of its spread."""
    steps = (errors.by_step if by_step is None else by_step)[: errors.telling_steps]
    return np.asarray(np.sqrt(np.mean(steps**2, axis=0)) / errors.spread)


def _grade(report: Report) -> tuple[str, str]:
    failed, errors = "not good enough", report.errors
    if report.refusal or not report.assessment.enough:
        return failed, report.refusal or report.assessment.reason
    if report.richness < NO_RICHNESS and not report.assessment.clean:
        return failed, ONE_NOTE
    if errors is None:
        if report.assessment.clean:
            return "usable", "The data fit exactly, but are too few to hold any out."
        return failed, "The data are too few to hold any out. Record several times as much."
    if not inputs_show(errors):
        return failed, (
            "Knowing the inputs does not improve the prediction. Check that these are the right "
            "signals, excite more strongly and for longer, or lengthen the sample time."
        )
    if report.inflation > _INFLATED:
        return failed, (
            f"The inputs are too smooth for this lag: their coefficients are "
            f"{report.inflation:.3g} times larger than the data call for, which a controller "
            f"will trip over. Set regularization.ridge: {report.ridge:g}, or lower the lag."
        )
    shares = error_shares(errors, report.direct)
    worst, share = int(shares.argmax()), float(shares.max())
    size = "only rounding" if share < Errors.EXACT else f"{100 * share:.3g} % of its spread"
    reason = f"Over {errors.telling_steps} steps, the held-out error of y{worst} is {size}."
    if share <= GOOD and _fragile(report):
        return "usable", f"{reason} But {report.predictor} is fragile on data that are not exact."
    return "good" if share <= GOOD else "usable" if share <= USABLE else failed, reason


def _fragile(report: Report) -> bool:
    return report.predictor in ("hankel", "regularized") and not report.assessment.clean


def _on_predictions(report: Report) -> Iterator[str]:
    errors, settings = report.errors, report.settings
    if errors is None:
        return
    if not report.assessment.enough:
        if not report.refusal and error_shares(errors).max() < GOOD:
            yield "predictor: recursive predicts these data well, and auto falls back on it."
        return
    share = error_shares(errors).max()
    if _fragile(report):
        yield "Use predictor: auto. Under noise the recursive predictor is the more reliable."
        if report.direct is None:
            yield f"The errors above are not {report.predictor}'s: record more to hold some out."
    if share > GOOD:
        yield "Run `lpvdpc tune`: another lag, or affine, may predict better."
        if report.baseline is None:
            yield "If the plant is nonlinear, give it a scheduling.map, or --map in `lpvdpc tune`."
    steps = errors.telling_steps
    if report.baseline and errors.score(steps) > max(Errors.EXACT, report.baseline.score(steps)):
        yield "The scheduling predicts no better than an LTI model. Try another map, or none."
    if errors.telling_steps < len(errors.by_step):
        yield (
            f"The plant seems unstable: errors grow {errors.growth:.2f} times a step, whatever the "
            f"predictor. So only the first {errors.telling_steps} steps are judged."
        )
    elif errors.diverges and not report.assessment.clean:
        yield "The free run diverges. If the plant is stable, let `lpvdpc tune` choose the lag."
    if len(errors.by_step) < settings.horizon and not report.assessment.clean:
        yield f"Only {len(errors.by_step)} steps could be held out. Record more, without gaps."


def _on_delay(report: Report) -> Iterator[str]:
    delay = report.delay
    if delay.error_ratio < _WORTH_IT and delay.samples < 0:
        yield (
            "Each input seems to be recorded a sample after it acts. If it is a driver's feedback, "
            "import with --applied."
        )
    elif delay.error_ratio < _WORTH_IT:
        yield (
            f"Set delay: {delay.samples}. It lowers the one-step error by "
            f"{1 - delay.error_ratio:.0%}."
        )


def _on_coverage(report: Report) -> Iterator[str]:
    poor = report.errors is not None and error_shares(report.errors).max() > GOOD
    if NO_RICHNESS <= report.richness < _THIN * (10 if poor else 1):
        yield "The inputs change slowly, or move as one. Add faster, independent excitation."
    reference = report.settings.reference
    for channel in report.channels:
        name, margin = channel.symbol, _UNCOVERED * (channel.high - channel.low)
        span = f"{channel.low:.3g} to {channel.high:.3g}"
        if channel.saturated > _SATURATED:
            yield (
                f"{name} stands at an extreme in {channel.saturated:.0%} of the samples. If "
                + ("the actuator clips it" if name[0] == "u" else "the sensor or a stop clips it")
                + ", record with a smaller excitation."
            )
        if name[0] == "u" and (
            channel.low < channel.stated_low - 0.1 * margin
            or channel.high > channel.stated_high + 0.1 * margin
        ):
            yield f"{name} spans {span}, past its limits. If it was clipped, record it clipped."
        stated = [end for end in (channel.stated_low, channel.stated_high) if np.isfinite(end)]
        if name[0] == "y":
            stated = list(reference[int(name[1:]) :][:1] if len(reference) > 1 else reference)
        outside = [
            end for end in stated if not channel.low - margin <= end <= channel.high + margin
        ]
        if outside and name[0] != "u":
            what = "the reference" if name[0] == "y" else "the stated set's end"
            yield f"{name} covers {span}, and {what} is {outside[0]:.3g}. Record there as well."
