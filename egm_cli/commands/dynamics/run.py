"""The run of `dynamics`."""

from functools import cached_property

import numpy as np

from egm_cli import __version__
from egm_cli.arrays import Array
from egm_cli.autocorrelation import analysis
from egm_cli.autocorrelation.problem import Curves, Problem, Request
from egm_cli.autocorrelation.routes import METHODS, Outcome, Plan, why_not
from egm_cli.autocorrelation.times import Timeline, usual_span, usual_times
from egm_cli.autocorrelation.work import Work
from egm_cli.commands.dynamics.section import USUAL_POINTS, DynamicsSection
from egm_cli.config.schema import Config, config_text
from egm_cli.config.systems import build_model, central_spin_system, site_index, system_section
from egm_cli.engine.identity import model_arrays, model_identity, model_title
from egm_cli.engine.run import Progress, Run
from egm_cli.host.machine import require_memory
from egm_cli.results.record import WARNING, Result, text_column

AXES = ("xx", "yy", "zz")
_MOST_SITES_STORED = 100_000  # a larger bath is told by the config alone


class DynamicsRun(Run):
    command = "dynamics"
    unit = "steps"
    reads = ("model", "acsm", "dynamics")

    def __init__(self, config: Config) -> None:
        self.section = section = config.section(DynamicsSection)
        self.model, system = build_model(config), central_spin_system(config)
        site = site_index(config, "dynamics.site", section.site, self.model.z.size)
        self.problem = Problem.of(self.model, site, np.array(section.field, float))
        if reason := why_not(self.problem, section.method):
            raise config.refuse("dynamics.method" if section.method != "auto" else "dynamics.site", reason)
        if section.times:
            self.unread = dict.fromkeys(("dynamics.tmax", "dynamics.points"), "dynamics.times lists the times")
        self.config = config_text(**system_section(config), dynamics=section)
        self.title = f"{model_title(self.model, system)}_site{section.site}"
        if any(section.field):
            self.title += "_field" + ",".join(f"{float(component):g}" for component in section.field)
        self.key = self.identify(model_identity(self.model, system), config_text(dynamics=section))
        self._work = Work(section.seed)

    @cached_property
    def times(self) -> Array:
        """Of the rows, in the user's unit."""
        section = self.section
        if section.times:
            return np.array(section.times, float)
        if section.tmax is None and section.points is None:
            return usual_times(self.problem, USUAL_POINTS)
        span, steps = section.tmax or usual_span(self.problem), (section.points or USUAL_POINTS) - 1
        return np.array([float(span * step / steps) for step in range(steps + 1)])

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.around(self.problem, self.times * self.problem.unit)

    @cached_property
    def plan(self) -> Plan:
        times, section = self.timeline.times, self.section
        tolerance = float(section.tolerance) * 4 * self.problem.at_zero
        wanted = np.isin(np.arange(times.size), [*self.timeline.rows, times.size - 1])
        return Plan(self.problem, Request(times, wanted, tolerance), section.method, float(section.effort))

    def check_memory(self) -> None:
        require_memory(
            self.plan.memory(), f"the dynamics of {self.model.z.size:,} spins", "take fewer spins, or another method"
        )

    def compute(self, previous: Result | None, progress: Progress) -> Result:
        self._work = Work(self.section.seed, progress)
        if previous is not None and previous.versions.startswith(
            f"egm-cli {__version__},"
        ):  # another may go another way
            self._work.kept = {name.removeprefix("resume/"): array for name, array in previous.arrays.items()}
        found = self.plan.carry_out(self._work)
        arrays = self._spectrum(found) | self._summary(found)
        notes = (*self._describe(arrays), *self._warnings(found))
        if self.model.z.size <= _MOST_SITES_STORED:
            arrays |= model_arrays(self.model)
        return self.result(self._columns(found, self.timeline.rows), arrays=arrays, notes=notes)

    def so_far(self) -> Result | None:
        """No rows, but the sums of all tasks that are done."""
        if not self._work.kept:
            return None
        nothing = Outcome(np.zeros((3, 0)), np.zeros(0), np.zeros(0, int))
        arrays = {f"resume/{name}": array for name, array in self._work.kept.items()}
        return self.result(self._columns(nothing, nothing.method), arrays=arrays, complete=False)

    def _columns(self, found: Outcome, rows: Array) -> dict[str, Array]:
        return {
            "t": self.times[: rows.size],
            **dict(zip(AXES, found.values[:, rows], strict=True)),
            "error": found.error[rows],
            "method": text_column(METHODS)[found.method[rows]],
        }

    def _record(self, found: Outcome) -> tuple[Array, Curves]:
        record = self.timeline.record
        return self.timeline.times[record], Curves(found.values[:, record], found.error[record])

    def _spectrum(self, found: Outcome) -> dict[str, Array]:
        times, record = self._record(found)
        spectrum = analysis.noise_spectrum(times / self.problem.unit, record)
        columns = {"omega": spectrum.omega, **dict(zip(AXES, spectrum.values, strict=True))}
        columns["error"] = np.full(spectrum.omega.size, spectrum.error)
        arrays = {f"spectrum/{key}": column for key, column in columns.items()}
        return arrays | {"summary/resolution": np.array([spectrum.resolution])}

    def _summary(self, found: Outcome) -> dict[str, Array]:
        last = self.timeline.last
        return {
            "summary/first_decay": analysis.first_decay(self.problem, *self._record(found)) / self.problem.unit,
            "summary/final_level": found.values[:, last].mean(axis=1),
            "summary/final_error": found.error[last].mean(keepdims=True),
        }

    def _describe(self, arrays: dict[str, Array]) -> list[str]:
        def by_axis(name: str, form: str) -> str:
            cells = ("not seen" if np.isnan(value) else format(value, form) for value in arrays[f"summary/{name}"])
            return ", ".join(f"{axis} {cell}" for axis, cell in zip(AXES, cells, strict=True))

        resolution = arrays["summary/resolution"][0]
        return [
            f"First decay, halfway to the first minimum, at t: {by_axis('first_decay', '.3g')}.",
            f"Level left over the last fifth of the time: {by_axis('final_level', 'z.4f')}, "
            f"each ± {arrays['summary/final_error'][0]:.1e}.",
            f"The noise spectrum has {analysis.WINDOW}'s window and a resolution of {resolution:.3g} "
            "in omega. Its integral from 0 up is C(0); the level that is left is its peak at 0.",
        ]

    def _warnings(self, found: Outcome) -> list[str]:
        error, tolerance = found.error[self.timeline.rows], self.plan.request.tolerance
        if not (missed := error > tolerance).any():
            return []
        return [
            f"{WARNING} the tolerance of {tolerance:.2g} is out of reach at {missed.sum()} of the {missed.size} times, "
            f"from t = {self.times[missed].min():.3g}; `error` is up to {error.max():.2g}. "
            "A larger dynamics.effort allows more work."
        ]


def spectrum_of(result: Result) -> Result:
    """With the noise spectrum as its rows."""
    columns = {key: result[f"spectrum/{key}"] for key in ("omega", *AXES, "error")}
    return Result("spectrum", result.config, columns, notes=result.notes, path=result.path)
