"""The curve, the spectrum and the summaries as the arrays of a result, and back. Times are in the user's unit."""

import re
from dataclasses import replace

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation import analysis
from egm_cli.autocorrelation.choice import GROUPS, MERGED
from egm_cli.autocorrelation.curve import Curve
from egm_cli.autocorrelation.error import Evidence
from egm_cli.autocorrelation.problem import Curves
from egm_cli.autocorrelation.spectrum import noise_spectrum
from egm_cli.commands.dynamics.section import AXES
from egm_cli.commands.dynamics.subject import Subject
from egm_cli.errors import InputError
from egm_cli.results.record import WARNING, Result


def entry_of(key: str) -> tuple[int, int]:
    """The row and the column of C, for a key such as "xy"."""
    return "xyz".index(key[0]), "xyz".index(key[1])


def arrays_of(subject: Subject, curve: Curve, level: Curves, evidence: Evidence | None = None) -> dict[str, Array]:
    spectrum, unit = noise_spectrum(curve, evidence), subject.energy_unit
    in_its_unit = replace(curve, times=curve.times * unit)
    first_decay, its_error = analysis.first_decay(subject.system, in_its_unit, subject.weak_spread)
    return {
        "curve/t": curve.times,
        **{f"curve/{axis}": values for axis, values in zip(AXES, curve.values, strict=True)},
        "curve/error": curve.error,
        "curve/role": curve.role,
        "spectrum/omega": spectrum.omega,
        **{f"spectrum/{axis}": values for axis, values in zip(AXES, spectrum.values, strict=True)},
        "spectrum/error": spectrum.error,
        "summary/resolution": np.array([spectrum.resolution]),
        "summary/first_decay": first_decay / unit,
        "summary/first_decay_error": its_error / unit,
        "summary/final_level": level.values[:, 0],
        "summary/final_error": level.error,
    }


def by_axis(result: Result, group: str = "") -> Array:
    """Shape (3, rows), of the rows or of a group such as "spectrum/"."""
    return np.array([result[group + axis] for axis in AXES])


def stored_curve(result: Result) -> Curve | None:
    if _is_of_release_1_1(result):
        return None
    return Curve(result["curve/t"], by_axis(result, "curve/"), result["curve/error"], result["curve/role"])


def spectrum_of(result: Result) -> Result:
    """With the noise spectrum as its rows."""
    if result.command != "dynamics":
        raise InputError(f"{result.path}: holds a run of `{result.command}`; only `dynamics` has a noise spectrum")
    if not result.complete:
        raise InputError(f"{result.path}: its run is not finished, and the noise spectrum comes last")
    columns = {key: result[f"spectrum/{key}"] for key in ("omega", *AXES, "error")}
    units = {key: result.units[f"spectrum/{key}"] for key in columns if result.units}
    return Result(
        "spectrum", result.config, columns, notes=(*result.notes, *caveats(result)), path=result.path, units=units
    )


def caveats(result: Result) -> tuple[str, ...]:
    if not result.complete:
        return ()
    if result.versions.startswith("egm-cli 1.2.") and {MERGED, GROUPS} & set(result["method"].tolist()):
        return (
            f"{WARNING} egm 1.2 wrote this result. Its `error` does not count what all its groupings of the nuclei "
            "have lost, and can be far too small. `egm verify` tries another route, and --force computes it again.",
        )
    if took_a_beat_for_the_decay(result):
        return (f"{WARNING} the first decay in this result is only the first beat. --force computes it again.",)
    if not _is_of_release_1_1(result):
        return ()
    return (
        f"{WARNING} egm 1.1 wrote this result. Its rows are right, though they have only xx, yy and zz, and may step "
        "over an oscillation. Its final level is a mean of samples, which can be off by far more than the error given "
        "for it. --force computes it again.",
    )


def took_a_beat_for_the_decay(result: Result) -> bool:
    """Before 1.6, the first decay of a sample with strong nuclei was that of its first beat."""
    release = re.match(r"egm-cli 1\.[0-5]\.", result.versions)
    return bool(release) and any("beats, not a decay" in note for note in result.notes)


def _is_of_release_1_1(result: Result) -> bool:
    """That release stored no curve."""
    return result.versions.startswith("egm-cli 1.1.")
