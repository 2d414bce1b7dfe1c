"""What `verify` checks of transitions. The formula is not proved, so only the check `lines again` uses it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from egm_cli.arrays import Array, evenly, groups
from egm_cli.bethe.equations.checks import MOMENT_TOLERANCE
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.ways import find_states
from egm_cli.commands.correlations.run import CorrelationsRun
from egm_cli.commands.correlations.section import CorrelationsSection
from egm_cli.commands.diagonalize.subject import OfModel
from egm_cli.commands.solve.finder import StateFinder
from egm_cli.commands.solve.label_texts import label_texts, short_label, stored_labels
from egm_cli.commands.solve.section import read_labels
from egm_cli.commands.transitions.from_roots import request_for
from egm_cli.commands.transitions.run import AXES, TransitionsRun, sum_rule_fault
from egm_cli.commands.transitions.section import ALL, STRONGEST
from egm_cli.config.schema import Config, Section
from egm_cli.engine.checks import ENERGY_TOLERANCE, SPECTRUM_UP_TO, Check, model_check, sample_check
from egm_cli.engine.run import Progress
from egm_cli.errors import InputError
from egm_cli.gaudin.model import Model
from egm_cli.lines.record import Lines, missing_share, summarise
from egm_cli.results.record import WARNING, Result

_NO_WEIGHT = 4e-16  # an element that is taken for 0 can have up to this, in units of the spin squared
_AGAIN = 6  # of the strongest lines, and as many others


def check(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    run = TransitionsRun(config)
    subject, lines = run.subject, _stored_lines(result)
    yield (
        model_check(result, subject.model)
        if isinstance(subject, OfModel)
        else sample_check(result, subject.arrays, run.key)
    )
    if not len(result):  # every state that was asked for may be without a line
        yield Check("lines again", "none", ["lines are missing"] * bool(len(run.compute(None, progress))))
        return
    yield Check("sum rule and summary", f"{len(result)} lines", list(_summary_faults(result, run, lines)))
    if not (run.is_from_roots and isinstance(subject, OfModel)):
        run.check_memory()
        yield Check("eigenvectors", f"{len(result)} lines, again", _faults_by_frequency(result, run, lines, progress))
        return

    model = subject.model
    yield _initial_state(result, config, run, model)
    yield Check("labels and elements", f"{len(result)} lines", list(_row_faults(result, run, model, lines)))
    yield _against_correlations(result, config, run, model, lines, progress)
    if model.has_at_most(SPECTRUM_UP_TO):
        yield Check("eigenvectors", f"{len(result)} lines", _faults_by_eigenvector(result, run, model, lines))
    else:
        yield Check("eigenvectors", f"more than {SPECTRUM_UP_TO} states", None)
    rows = np.union1d(np.argsort(-lines.weight)[:_AGAIN], evenly(len(result), _AGAIN))
    yield Check(
        "lines again", f"{rows.size} lines, from their labels", _faults_again(result, config, run, rows, progress)
    )


def _stored_lines(result: Result) -> Lines:
    axis, places = np.searchsorted(AXES, result["axis"].tolist()), np.arange(len(result))
    elements = (result.arrays.get(name, np.zeros(len(result))) for name in ("elements", "elements_error"))
    return Lines(result["omega"], axis, result["weight"], result["error"], places, places, *elements)


def _with(config: Config, section: Section) -> Config:
    return replace(config, sections=config.sections | {section.name: section})


def _named(result: Result, wrong: Array, problem: str) -> list[str]:
    return [
        f"the line along {result['axis'][row]} to {short_label(result['label'][row]) or f'row {row + 1}'}: {problem}"
        for row in np.flatnonzero(wrong)
    ]


def _summary_faults(result: Result, run: TransitionsRun, lines: Lines) -> Iterator[str]:
    if not (np.all(lines.weight >= 0) and np.all(lines.error >= 0) and np.all(np.diff(lines.omega) >= 0)):
        yield "a weight or an error is negative, or the rows are not in the order of omega"
    if fault := sum_rule_fault(lines.weight, lines.error, run.spin, are_all=result.complete and run.section.to == ALL):
        yield fault
    missing = max(missing_share(lines.weight, run.spin), 0)
    right = {"missing": np.array([missing])}
    if result.complete:
        summary = summarise(lines, run.spin, run.static, run.beta, np.inf)
        right |= {"ordered_moment": summary.ordered_moment, "susceptibility": summary.susceptibility}
        right["static_within"] = np.array([run.static])
        if np.any(result["summary/susceptibility_bound"] < summary.susceptibility_bound * (1 - 1e-9)):
            yield "/summary/susceptibility_bound is less than the errors of the rows allow"
        if run.section.to == STRONGEST and missing > run.section.tolerance and WARNING not in "".join(result.notes):
            yield f"a share of {missing:.2e} is missing, which is more than the tolerance"
    for name, values in right.items():
        if not np.allclose(
            result[f"summary/{name}"], values, 1e-9, 1e-12 * max(np.abs(values).max(), name == "missing")
        ):
            yield f"/summary/{name} is not that of the rows"


def _initial_state(result: Result, config: Config, run: TransitionsRun, model: Model) -> Check:
    from egm_cli.exact.levels import lowest_levels

    request = request_for(config, run.section)
    if request.labels is not None and len(request.labels) == 1:
        is_wrong = label_texts(request.labels) != result["summary/initial_label"].tolist()
    elif request.labels is not None:  # among which the lowest is to be found
        (finder := StateFinder(request)).find(lambda done, total: None)
        is_wrong = bool(_differ(result["summary/initial_energy"], finder.order()[1][:1], 0)[0])
    else:
        is_wrong = bool(_differ(result["summary/initial_energy"], lowest_levels(model, 1).energy, 0)[0])
    return Check("initial state", "against the config", ["the lines start from another state"] * is_wrong)


def _row_faults(result: Result, run: TransitionsRun, model: Model, lines: Lines) -> Iterator[str]:
    labels = stored_labels(model, result["label"])
    if len(set(zip(labels.keys.tolist(), lines.axis.tolist(), strict=True))) < len(result):
        yield "a line is there twice"
    yield from _named(
        result, np.any(np.not_equal(labels.sectors(model), (result["l"], result["m"])), axis=0), "wrong sector"
    )
    initial = result["summary/initial_energy"][0]
    yield from _named(result, _differ(result["energy"], initial + lines.omega, abs(initial)), "omega is not Em - En")
    is_square = np.abs(lines.elements[:, run.site] ** 2 - lines.weight) <= lines.error
    yield from _named(result, ~is_square, "the weight is not the square of its element")
    for site in np.flatnonzero(_missing_by_site(model, lines) < 0)[:1]:
        yield f"the elements of site {site + 1} break the sum rule"


def _differ(energy: Array, other: Array, scale: float) -> Array:
    return ~(np.abs(energy - other) <= ENERGY_TOLERANCE * max(scale, np.abs(other).max()))


def _missing_by_site(model: Model, lines: Lines) -> Array:
    """The weight that is in no row, at most."""
    errors = model.spins * (2 * lines.elements_error @ np.abs(lines.elements) + 1e-12 * model.spins)
    return model.spins * (model.spins + 1) - (lines.elements**2).sum(axis=0) + errors


def _against_correlations(
    result: Result, config: Config, run: TransitionsRun, model: Model, lines: Lines, progress: Progress
) -> Check:
    """With the couplings Hᵝⱼ of site i in H, sums over all lines along one axis give

        Σ fᵢ fⱼ = ⟨SᵢᵅSⱼᵅ⟩        Σ ω fᵢ² = −½ Σⱼ Σ_{β≠α} Hᵝⱼ ⟨SᵢᵝSⱼᵝ⟩

    A field adds its energy along β to the sum over j. The missing lines can add no more than Cauchy and Schwarz's
    inequality allows.
    """
    from egm_cli.exact.levels import norm_bound

    name, site = "first moment and correlations", run.site
    try:
        section = CorrelationsSection.model_construct(site=site + 1)
        correlations = CorrelationsRun(_with(config, section), str(result["summary/initial_label"][0]))
    except InputError:
        return Check(name, "the correlations are out of reach", None)
    correlations.check_memory()
    if (found := correlations.compute(None, progress)).failures:
        return Check(name, "the correlations failed", None)

    partners, values = found["partner"] - 1, np.array([found[axis * 2] for axis in AXES])
    bonds = model.couplings_of(site, partners)
    energies, omega = (bonds * values).sum(axis=1), lines.omega
    if model.has_field:
        energies += model.local_fields[site] * model.axis * found["site_moment"][0]
        offsets = model.offset(_labels_with_initial(result, model).projections(model))
        omega = omega - (offsets[1:] - offsets[0])
    on_axis = lines.axis == np.arange(3)[:, None]
    missing = max(missing_share(lines.weight, run.spin), 0) * run.spin * (run.spin + 1) + lines.error.sum()

    faults = []
    rest = min(2 * norm_bound(model) * missing, 2 * run.spin * run.subject.local_field(site) * np.sqrt(missing))
    rounding = (
        abs(model.local_fields[site]) * MOMENT_TOLERANCE * run.spin
        + np.abs(omega) @ lines.error
        + np.abs(bonds).sum(axis=0) @ found["error"]
    )
    rounding += ENERGY_TOLERANCE * np.abs(result["energy"]).max() * lines.weight.sum()
    distance = np.abs(on_axis @ (omega * lines.weight) - (energies - energies.sum()) / 2)
    faults += [
        f"the first moment along {AXES[axis]} is wrong" for axis in np.flatnonzero(~(distance <= rest + rounding))
    ]
    allowed = np.sqrt(missing * np.abs(_missing_by_site(model, lines)[partners])) + found["error"]
    allowed += 3 * lines.elements_error.sum() * run.spin * model.spins[partners]
    distances = np.abs((on_axis * lines.elements[:, site]) @ lines.elements[:, partners] - values)
    wrong = partners[~(distances <= allowed).all(axis=0)]
    faults += [f"the elements do not give the correlation with site {partner + 1}" for partner in wrong]
    return Check(name, f"a share of {missing / (run.spin * (run.spin + 1)):.0e} is open", faults)


def _labels_with_initial(result: Result, model: Model) -> Labels:
    return stored_labels(model, np.append(result["summary/initial_label"].tolist(), result["label"].tolist()))


def _faults_by_eigenvector(result: Result, run: TransitionsRun, model: Model, lines: Lines) -> list[str]:
    """The roots only tell which vectors are meant."""
    from egm_cli.formfactors.eigenvectors import BetheVectors, errors_between, real_elements

    labels = _labels_with_initial(result, model)
    states = find_states(model, labels)
    vectors = BetheVectors(model).of(states, labels)
    initial, finals = vectors.take(np.s_[:1]), vectors.take(np.s_[1:])
    exact = np.array([real_elements(model.spins, axis, initial, finals) for axis in range(3)])
    exact, error = exact[lines.axis, np.arange(len(result))], errors_between(initial, finals)[0, :, None] * model.spins

    own, own_error = np.abs(exact[:, run.site]), error[:, run.site]
    wrong = ~(np.abs(lines.weight - own**2) <= lines.error + own_error * (2 * own + own_error))
    exact *= np.where(np.sum(exact * lines.elements, axis=1, keepdims=True) < 0, -1, 1)
    wrong |= ~(np.abs(lines.elements - exact) <= error + lines.elements_error[:, None] * model.spins).all(axis=1)
    energies = states.energies(model)
    wrong |= _differ(lines.omega, energies[1:] - energies[0], np.abs(energies).max())
    return _named(result, wrong, "not that of the eigenvectors")


def _faults_again(result: Result, config: Config, run: TransitionsRun, rows: Array, progress: Progress) -> list[str]:
    state, *finals = read_labels([str(result["summary/initial_label"][0]), *result["label"][rows].tolist()], "labels")
    repeat = TransitionsRun(_with(config, run.section.model_copy(update={"state": state, "to": finals})))
    repeat.check_memory()
    again = repeat.compute(None, progress)
    places = {line: row for row, line in enumerate(zip(again["label"].tolist(), again["axis"].tolist(), strict=True))}
    wrong = np.zeros(len(result), bool)
    for row in rows.tolist():
        if (other := places.get((result["label"][row], result["axis"][row]))) is None:  # its weight was found to be 0
            wrong[row] = result["weight"][row] > result["error"][row] + _NO_WEIGHT * run.spin**2
            continue
        distance = abs(again["weight"][other] - result["weight"][row])
        wrong[row] = not distance <= again["error"][other] + result["error"][row]
        wrong[row] |= _differ(result["energy"][row], again["energy"][other], np.abs(again["energy"]).max())
    return _named(result, wrong, "not found again")


def _faults_by_frequency(result: Result, run: TransitionsRun, lines: Lines, progress: Progress) -> list[str]:
    """The vectors of equal levels are any basis, so only the sum of the weights at one frequency can be compared."""
    from egm_cli.formfactors.eigenvectors import of_levels
    from egm_cli.lines.exact import all_lines, populations

    levels = run.subject.levels(None, progress, vectors=True)
    exact = all_lines(run.subject.spins, run.site, levels.energy, of_levels(levels), run.beta, False, progress)
    omega, axis = np.append(lines.omega, exact.omega), np.append(lines.axis, exact.axis)
    order = np.argsort(omega)
    is_new = np.diff(omega[order], prepend=-np.inf) > ENERGY_TOLERANCE * np.abs(levels.energy).max()
    group = 3 * np.cumsum(is_new)[np.argsort(order)] + axis
    excess = np.bincount(group, np.append(lines.weight - lines.error, -exact.weight - exact.error))
    wrong = np.flatnonzero(~(excess[group[: lines.omega.size]] <= 1e-15))
    faults = [
        f"the lines along {AXES[lines.axis[row]]} at omega = {lines.omega[row]:.10g} are too strong" for row in wrong
    ]
    allowed = ENERGY_TOLERANCE * np.abs(levels.energy).max()
    is_level = np.zeros(len(result), bool)
    for rows in groups(result["l"], result["m"]):
        own = levels.energy[(levels.l == result["l"][rows[0]]) & (levels.m == result["m"][rows[0]])]
        above = np.searchsorted(own, result["energy"][rows] - allowed)
        is_level[rows] = np.append(own, np.inf)[above] <= result["energy"][rows] + allowed
    if run.section.temperature is None:
        is_level &= np.abs(result["energy"] - lines.omega - result["summary/initial_energy"][0]) <= 2 * allowed
        totals = (np.abs(lines.elements) ** 2)[:, run.site] / np.count_nonzero(populations(levels.energy, run.beta))
        faults += _named(
            result, ~(np.abs(totals - lines.weight) <= lines.error), "the weight is not that of its element"
        )
    return faults + _named(result, ~is_level, "it leads to no level of that energy and sector")
