"""`solve --digits`: the config's numbers taken exactly, and the columns of decimal strings."""

from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from flint import arb

from egm_cli.arrays import Array
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.precision.digits import Digits, ExactModel, to_digits
from egm_cli.bethe.precision.torus import real
from egm_cli.config.numbers import Number
from egm_cli.config.schema import AcsmSection, Config, PairingSection
from egm_cli.config.systems import system_section
from egm_cli.engine.run import Progress
from egm_cli.errors import SolverError
from egm_cli.gaudin.model import Model
from egm_cli.gaudin.pairing import PairingModel
from egm_cli.results.record import text_column


def with_digits(
    config: Config,
    model: Model,
    columns: dict[str, Array],
    labels: Labels | None,
    digits: int,
    progress: Progress,
    failures: list[str],
) -> dict[str, Array]:
    """The columns with `energy_text`, `excitation_text` and `roots_text`, sorted by the precise energies."""
    exact, count = exact_model(config, model), len(columns["energy"])
    found: dict[int, Digits] = {}
    for row, (roots, status) in enumerate(zip(columns["roots"], columns["status"], strict=True)):
        progress(row, count)
        try:
            if status != "failed":
                label = labels[row : row + 1] if labels is not None and status == "singular" else None
                found[row] = to_digits(exact, roots[np.isfinite(roots)], label, digits)
        except SolverError as error:
            failures.append(f"the state at E = {columns['energy'][row]:.10g} has no digits beyond the doubles: {error}")
    progress(count, count)

    texts = {key: text_column([""] * count) for key in ("energy_text", "excitation_text")}
    texts["roots_text"] = np.full((*columns["roots"].shape, 2), "", texts["energy_text"].dtype)
    columns = columns | {key: columns[key].copy() for key in ("energy", "integrals")}
    order = _in_order(found, columns, digits)
    for row, state in found.items():
        lowest = found[order[0]]
        columns["energy"][row], columns["integrals"][row] = float(state.energy), state.integrals
        texts["energy_text"][row] = decimal_text(state.energy, digits)
        texts["excitation_text"][row] = "0" if state is lowest else _difference(state, lowest, digits)
        parts = text_column(decimal_text(part, digits) for part in state.roots).reshape(-1, 2)
        texts["roots_text"][row, : len(parts)] = parts
    order += [row for row in range(count) if row not in found]
    return {key: column[order] for key, column in (columns | texts).items()}


def _in_order(found: dict[int, Digits], columns: dict[str, Array], digits: int) -> list[int]:
    """As in `level_order`, where levels are equal if they agree within their errors, and beyond the last digit."""

    def differ(a: Digits, b: Digits) -> bool:
        return b.energy - a.energy > min(a.error + b.error, abs(a.energy).scaleb(-digits - 3))

    rising = sorted(found, key=lambda row: found[row].energy)
    steps = (differ(found[a], found[b]) for a, b in pairwise(rising))
    level = dict(zip(rising, accumulate(steps, initial=0), strict=False))
    return sorted(found, key=lambda row: (level[row], columns["l"][row], columns["m"][row]))


def decimal_text(value: Decimal, digits: int) -> str:
    """With `digits` significant digits."""
    if not value:
        return "0"
    rounded = Decimal(f"{value:.{digits - 1}e}")
    return f"{rounded:f}" if -7 < rounded.adjusted() < digits else f"{rounded:e}"


def _difference(state: Digits, lowest: Digits, digits: int) -> str:
    """As many digits as are certain, or none."""
    with localcontext(prec=4 * (digits + 100)):
        difference = state.energy - lowest.energy
        certain = difference.adjusted() - (state.error + lowest.error).adjusted() - 5
    return decimal_text(difference, min(certain, digits)) if difference and certain > 0 else ""


def exact_model(config: Config, model: Model) -> ExactModel:
    section = next(iter(system_section(config).values()))
    if isinstance(section, PairingSection):
        assert isinstance(model, PairingModel)
        return _exact_pairing(section, model)
    field = section.field or []

    def b() -> Any:
        return real(sum((component**2 for component in field), Fraction(0))).sqrt() * (1 if model.b > 0 else -1)

    if isinstance(section, AcsmSection):
        weights = [Fraction(weight) for weight in model.weights]
        return ExactModel(model, section.k, lambda K: [arb(0), *_bath(section, K)], weights, b)
    return ExactModel(model, section.k, lambda K: [_position(z, K) for z in section.z], section.weights or [], b)


def _exact_pairing(section: PairingSection, model: PairingModel) -> ExactModel:
    """As `gaudin/pairing.py` has it."""
    g, z, spins = section.g, 2 * np.array(section.energies), np.array(list(map(Fraction, model.spins)))
    projection = spins.sum() - model.quanta.start
    offset = g * (projection * (projection + 1) - spins @ (spins + 1)) + z @ spins + z @ model.unpaired.tolist() / 2
    return ExactModel(
        model, section.k, lambda K: list(map(real, z)), list(-2 * g * z), lambda: real(-1 / (2 * g)), offset
    )


def _position(number: Number, K: Any) -> Any:
    return real(number.ratio) * (K.real if number.of_period else 1)


def _bath(section: AcsmSection, K: Any) -> list[Any]:
    """`System.bath` at the working precision."""
    inner = [position for position, _ in section.density[1:-1]] if section.density else []
    z = [_position(position, K) for position in (section.a, *inner, section.b)]
    rho = [real(value) for _, value in section.density] if section.density else [arb(1)] * 2
    pieces = [(*ends, *heights) for ends, heights in zip(pairwise(z), pairwise(rho), strict=True) if sum(heights) > 0]
    areas = [(right - left) * (low + high) for left, right, low, high in pieces]
    starts = list(accumulate(areas, initial=arb(0)))
    sites, piece = [], 0
    for j in range(section.n - 1):
        quantile = starts[-1] * j / (section.n - 2)
        while piece + 1 < len(pieces) and quantile > starts[piece + 1]:
            piece += 1
        left, right, low, high = pieces[piece]
        from_right = bool(2 * (quantile - starts[piece]) > areas[piece])
        end, height, area = (
            (right, high, quantile - starts[piece + 1]) if from_right else (left, low, quantile - starts[piece])
        )
        slope = (high - low) / (right - left)
        sites.append(end if area.contains(0) else end + area / (height + (height**2 + slope * area).sqrt()))
    return sites
