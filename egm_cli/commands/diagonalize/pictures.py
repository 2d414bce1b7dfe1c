"""The pictures that only `diagonalize` has, which are of samples."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from egm_cli.arrays import Array
from egm_cli.commands import stored_config
from egm_cli.config.samples import GivenSample
from egm_cli.config.systems import build_model
from egm_cli.errors import InputError
from egm_cli.report.figures import Picture
from egm_cli.report.pictures.couplings import draw_model_couplings
from egm_cli.report.pictures.style import COLOURS, labelled, styles
from egm_cli.results.record import Result
from egm_cli.sample.units import FIELD

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ZEEMAN = "zeeman"

_MOST_LINES = 200
_SAME = 1e-9  # relative


def draw_couplings(axes: "Axes", result: Result) -> None:
    """Of a sample, the singular values of each entry's A."""
    config = stored_config(result)
    if not config.sample:
        draw_model_couplings(axes, build_model(config))
        return
    nuclei = GivenSample(config).sample.nuclei
    for values, style in zip(np.linalg.svd(nuclei.A, compute_uv=False).T, styles(), strict=False):
        axes.plot(values, **style)
    names = [
        name or isotope or str(n) for n, (name, isotope) in enumerate(zip(nuclei.name, nuclei.isotope, strict=True), 1)
    ]
    axes.set_xticks(range(len(nuclei)), names, rotation=90, parse_math=False)
    axes.set(ylabel=labelled("principal values of $|A|$", result.units.get("energy")), ylim=(0, None))


def refuse_one_field(axes: "Axes", result: Result) -> None:
    raise InputError(
        f"the picture {ZEEMAN!r} needs the same levels of one sample, in several fields on a line or a circle"
    )


def overview(results: Sequence[Result], kind: str | None, of_folder: bool) -> Picture | None:
    """The levels of one sample against the size of the field, or against its angle if only that changes."""
    if kind not in (None, ZEEMAN):
        return None
    if not (axis := _axis_of(results)):
        return Picture(ZEEMAN, lambda axes: refuse_one_field(axes, results[0])) if kind else None

    def draw(axes: "Axes") -> None:
        order = np.argsort(axis[1])
        energies = np.array([results[index]["energy"][:_MOST_LINES] for index in order])
        axes.plot(axis[1][order], energies, ".-", color=COLOURS[0], markersize=2, linewidth=0.8)
        which = "$E$" if len(results[0]) <= _MOST_LINES else f"lowest {_MOST_LINES} $E$"
        axes.set(xlabel=axis[0], ylabel=labelled(which, results[0].units.get("energy")))

    return Picture(ZEEMAN, draw)


def _axis_of(results: Sequence[Result]) -> tuple[str, Array] | None:
    """The label of the coordinate in which the fields differ, and its values."""
    if len(results) < 2 or len({len(result) for result in results}) > 1:
        return None
    configs = list(map(stored_config, results))
    samples = [GivenSample(config).sample for config in configs if config.sample]
    kinds = {(one.unit, one.spin, one.g.tobytes(), one.zero_field.tobytes(), one.nuclei) for one in samples}
    if len(samples) < len(results) or len(kinds) > 1:
        return None
    fields = np.array([one.field for one in samples])
    if (along := _along_a_line(fields)) is not None:
        return labelled("field $B$", FIELD if samples[0].has_units else None), along
    sizes = np.linalg.norm(fields, axis=1)
    if np.ptp(sizes) > _SAME * sizes.max():
        return None
    if (across := _along_a_line(fields[:, :2])) is not None:
        return r"angle $\theta$ of the field (degrees)", _on_one_turn(np.arctan2(across, fields[:, 2]))
    if np.ptp(fields[:, 2]) <= _SAME * sizes.max():
        return r"angle $\phi$ of the field (degrees)", _on_one_turn(np.arctan2(fields[:, 1], fields[:, 0]))
    return None


def _along_a_line(vectors: Array) -> Array | None:
    """Their signed lengths, if they lie on one line through 0."""
    longest = vectors[np.linalg.norm(vectors, axis=1).argmax()]
    if not longest.any():
        return None
    direction = longest / math.hypot(*longest)
    direction *= np.sign(direction[np.abs(direction).argmax()]) if np.any(vectors @ direction < 0) else 1
    along = vectors @ direction
    return along if np.abs(vectors - np.outer(along, direction)).max() <= _SAME * np.abs(along).max() else None


def _on_one_turn(angles: Array) -> Array:
    """In degrees: from 0 on, or about 0 if they lie within half a turn that way."""
    degrees = np.degrees(angles).round(9)
    return degrees if np.ptp(degrees) <= 180 else degrees % 360
