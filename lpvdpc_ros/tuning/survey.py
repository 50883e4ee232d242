"""What `tune` and `check` both do first: doubt the data, find the equations, and lay a course."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.schema import flatten
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.advice import doubts, excitation
from lpvdpc_ros.tuning.advice.cure import cure
from lpvdpc_ros.tuning.choice import Chooser
from lpvdpc_ros.tuning.equations.folds import awake, thinned
from lpvdpc_ros.tuning.equations.search import Search
from lpvdpc_ros.tuning.equations.trials import EXACT, Form
from lpvdpc_ros.tuning.preview.course import Course, NoCourse, lay_course
from lpvdpc_ros.tuning.preview.outcome import AS_RECORDED

# What `tune` starts from, where the user says nothing.
START = {"predictor": "recursive", "terminal.kind": "none", "horizon": 30}
# Facts about the machine and its task. The other settings are choices.
FACTS = (
    *("limits.", "reference", "u_reference", "untracked", "weights.price", "delay_recorded"),
    *("scheduling.map", "scheduling.measured", "solver"),
)
_RIVAL = 1.05  # Equations within this factor of the best one's error may as well be true.
_MOST_SAMPLES = 20_000


class Survey:
    """What a recording says about its machine, whatever the controller's settings choose.

    Attributes:
        data: the recording, less its idle stretches and outliers.
        refusal: why nothing can be learnt from it, as far as it shows without equations.
    """

    def __init__(
        self,
        dictionary: Dictionary,
        settings: Settings,
        entries: Sequence[str],
        progress: Callable[[str], None],
    ) -> None:
        self._dictionary, self._entries, self._progress = dictionary, entries, progress
        facts = {k: v for k, v in flatten(settings).items() if k.startswith(FACTS)}
        del facts["reference_on_time"], facts["limits.slack_weight"]
        if not settings.delay_recorded:
            facts["delay"] = settings.delay
        self._base = Settings.from_mapping({**START, **facts})
        tidy, self._outliers = doubts.without_outliers(dictionary)
        self.data = awake(tidy)
        self._judged = thinned(self.data, _MOST_SAMPLES)
        self._loop = excitation.RecordedLoop(self._judged)
        self.refusal = doubts.on_wrapping(dictionary) or self._loop.on_feedback()

    @cached_property
    def search(self) -> Search:
        return Search(self.data, self._base, (), self._entries, self._progress)

    @cached_property
    def failure(self) -> str:
        """Why the recording gives no equations that are of use, or nothing."""
        return self.refusal or doubts.on_useless_equations(self.search, self.recorded_late)

    @cached_property
    def recorded_late(self) -> bool:
        """Whether each input seems to stand in the same row as its effect."""
        return not self.refusal and not self.search.likely_delay and self._loop.is_recorded_late()

    @property
    def notes(self) -> list[str]:
        """Doubts that do not rule the recording out."""
        if self.failure:
            return self._outliers
        late = [f"Warning: {excitation.RECORDED_LATE}"] * self.recorded_late
        return [*late, *self._outliers, *self._stops[1], *doubts.on_edges(self.search)]

    @property
    def what_to_record(self) -> list[str]:
        """Advice for when nothing holds, unless the cause is known and has its own cure."""
        return [] if self.refusal or self.recorded_late else [self._loop.what_to_record()]

    @cached_property
    def _stops(self) -> tuple[Dictionary, list[str]]:
        assert self.search.best
        return doubts.off_stops(
            self._judged, self._settings_of(self.search.best.form), self.search.best.model
        )

    def course(self, own: Settings, path: Array | None) -> Course:
        """Lay a course on the best equations and their rival. The `own` ones compete.

        The rival has the longest lag that does as well, and so takes the least for granted.
        Equations with terms have none: their spare lags fit unstable modes that no input reaches.
        """
        if self.failure:
            raise NoCourse(self.failure)
        search, best = self.search, self.search.best
        assert best
        stated = replace(Form.of(own, self.data), affine=True)
        if stated.terms and (trial := search.trials(stated)) and trial.error * _RIVAL < best.error:
            best = trial
        linear = [t for t in search.trials.ranked() if not (t.form.terms or best.form.terms)]
        rivals = (
            search.finished_like_the_best(each.form)
            for each in sorted(linear, key=lambda each: (-each.form.lag, each.error))
            if each.form.lag != best.form.lag and EXACT < each.error < _RIVAL * best.error
        )
        equations = [self._settings_of(form) for form in (best.form, next(rivals, best.form))]
        return lay_course(self._dictionary, self._stops[0], equations, path)

    def cure(self, course: Course, lost: Settings) -> dict[str, Any]:
        """Return the fewest changes that hold a loop, or none if no settings were found that do."""
        chooser = Chooser(course, self._base, (), AS_RECORDED, self._progress)
        choice = chooser.choose(self.search.options(), hasty=True)
        held = self._base.changed(choice.changes)
        return cure(course, lost, held) if choice.outcome.held else {}

    def _settings_of(self, form: Form) -> Settings:
        return self._base.changed(self.search.changes(form))
