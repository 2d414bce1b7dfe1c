"""The pictures that only `diagonalize` has, which are of samples."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from egm_cli.commands import stored_config
from egm_cli.config.samples import GivenSample
from egm_cli.config.systems import build_model
from egm_cli.errors import InputError
from egm_cli.report.figures import Picture
from egm_cli.report.pictures.couplings import draw_model_couplings
from egm_cli.report.pictures.style import COLOURS, labelled, styles
from egm_cli.results.record import Result
from egm_cli.sample.sample import Sample
from egm_cli.sample.units import FIELD

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ZEEMAN = "zeeman"

_MOST_LINES = 200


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
    raise InputError(f"the picture {ZEEMAN!r} needs the levels of one sample in several fields, as a sweep gives them")


def overview(results: Sequence[Result], kind: str | None, of_folder: bool) -> Picture | None:
    """The levels of one sample against the size of the field, or against its angle if only that changes."""
    if len(results) < 2 or kind not in (None, ZEEMAN) or len({len(result) for result in results}) > 1:
        return None
    configs = list(map(stored_config, results))
    if not all(config.sample for config in configs):
        return None
    samples = [GivenSample(config).sample for config in configs]
    if len({(one.unit, one.spin, one.g.tobytes(), one.nuclei) for one in samples}) > 1 or not (axis := _axis(samples)):
        return None

    def draw(axes: "Axes") -> None:
        order = np.argsort(axis[1])
        energies = np.array([results[index]["energy"][:_MOST_LINES] for index in order])
        axes.plot(np.array(axis[1])[order], energies, ".-", color=COLOURS[0], markersize=2, linewidth=0.8)
        which = "$E$" if len(results[0]) <= _MOST_LINES else f"lowest {_MOST_LINES} $E$"
        axes.set(xlabel=axis[0], ylabel=labelled(which, results[0].units.get("energy")))

    return Picture(ZEEMAN, draw)


def _axis(samples: list[Sample]) -> tuple[str, list[float]] | None:
    """The one spherical coordinate of the field that varies. An angle that a field leaves open does not count."""
    fields = [one.field for one in samples]
    sizes = [math.hypot(*field) for field in fields]
    theta = [math.degrees(math.atan2(math.hypot(x, y), z)) if x or y or z else math.nan for x, y, z in fields]
    phi = [math.degrees(math.atan2(y, x)) % 360 if x or y else math.nan for x, y, _ in fields]
    coordinates = {
        labelled("field $|B|$", FIELD if samples[0].has_units else None): sizes,
        r"angle $\theta$ of the field (degrees)": theta,
        r"angle $\phi$ of the field (degrees)": phi,
    }
    varying = [
        (label, values)
        for label, values in coordinates.items()
        if (known := [one for one in values if not math.isnan(one)]) and np.ptp(known) > 1e-9 * max(known)
    ]
    return varying[0] if len(varying) == 1 else None
