"""The pictures that only `diagonalize` has, which are of samples."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from egm_cli.commands import stored_config
from egm_cli.config.samples import GivenSample
from egm_cli.config.systems import build_model
from egm_cli.engine.keys import differing_keys, stored_key_texts
from egm_cli.errors import InputError
from egm_cli.report.figures import Picture
from egm_cli.report.pictures.couplings import draw_model_couplings
from egm_cli.report.pictures.style import COLOURS, labelled, styles
from egm_cli.report.view import View
from egm_cli.results.record import Result
from egm_cli.sample.units import FIELD

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ZEEMAN = "zeeman"

_MOST_LINES = 200
_AXES = {"size": "field $B$", "theta": r"angle $\theta$ of the field", "phi": r"angle $\phi$ of the field"}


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
        f"the picture {ZEEMAN!r} needs the same levels of one sample or model, in several fields on a line or a circle"
    )


def overview(results: Sequence[Result], kind: str | None, of_folder: bool, view: View) -> Picture | None:
    """The levels of one system against the size of the field, or against its angle if only that changes."""
    if kind not in (None, ZEEMAN):
        return None
    keys = differing_keys([stored_key_texts(result) for result in results])
    keys.pop("diagonalize.vectors", None)
    if len(keys) != 2 or not next(iter(keys)).endswith(".field") or len(set(map(len, results))) > 1:
        return Picture(ZEEMAN, lambda axes: refuse_one_field(axes, results[0])) if kind else None
    key, values = keys.popitem()
    if (name := key.partition(".field.")[2]) not in _AXES:
        return None
    unit = "degrees" if name != "size" else FIELD if results[0].units else None
    factor = view.factor(unit, is_field=True)

    def draw(axes: "Axes") -> None:
        energies = np.array([results[index]["energy"][:_MOST_LINES] for index in np.argsort(values)])
        axes.plot(np.sort(values) * (factor or 1), energies, ".-", color=COLOURS[0], markersize=2, linewidth=0.8)
        which = "$E$" if len(results[0]) <= _MOST_LINES else f"lowest {_MOST_LINES} $E$"
        axes.set(xlabel=labelled(_AXES[name], view.unit if factor else unit))
        axes.set(ylabel=labelled(which, results[0].units.get("energy")))

    return Picture(ZEEMAN, draw, bool(factor))
