"""`transitions` as a command: samples, temperatures, the summary, refusals, resuming, `verify` and `plot`."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import oracles
import pytest
from scipy import constants

import egm_cli
from egm_cli import CentralSpin, InputError, Model, Sample, SolverError, hamiltonian, load, transitions
from egm_cli.commands.verify import verify
from egm_cli.formfactors.errors import WithErrors
from egm_cli.formfactors.routes import FormFactors

MODEL = Model(0.5, [0.5, 1, 0.5, 1], [0, 0.3, 0.75, 1.3], [1, 0.3, -0.4, 0.1])
KRAMERS = Model(0.5, [0.5, 1, 1], [0, 0.3, 0.75], [1, 0.3, -0.4])
EQUIVALENT = Model(0.5, 0.5, [0, 0.3, 0.3, 0.8])
HYDROGEN = Sample([{"isotope": "1H", "A": 1420}], unit="MHz")
RADICAL = Sample(
    [{"isotope": "14N", "A": [[-2, 3, 0], [3, -1, 5], [0, 5, 46]], "Q": [1.2, 0.4, -1.6]}, {"isotope": "1H", "A": 12}],
    unit="MHz",
    field=[0.1, 0.3, 0.5],
)
SPINS = {MODEL: MODEL.spins, KRAMERS: KRAMERS.spins, EQUIVALENT: [0.5] * 4, RADICAL: [0.5, 1, 0.5]}


def operators(system, site):
    """In the basis of `hamiltonian`, which has Sᶻ from the top down."""
    x, iy, z = (one[::-1, ::-1] for one in oracles.on_whole_space(SPINS[system])[site - 1])
    return x, -1j * iy, z


@pytest.mark.parametrize(
    ("system", "temperature", "beta"),
    [
        (MODEL, 0.7, 1 / 0.7),
        (MODEL, "inf", 0),
        (KRAMERS, 2, 0.5),
        (KRAMERS, 0, 1e6),
        (EQUIVALENT, None, 1e6),
        (EQUIVALENT, np.inf, 0),
        (RADICAL, None, 1e6),
        (RADICAL, "2 mK", 1e6 * constants.h / constants.k / 0.002),
    ],
)
def test_the_lines_give_the_correlation_in_time(system, temperature, beta):
    result = transitions(system, site=2, to="all", temperature=temperature)
    energies, vectors = np.linalg.eigh(hamiltonian(system).toarray())
    shares = np.exp(-beta * (energies - energies[0]).round(11))
    for axis, spin in zip("xyz", operators(system, 2), strict=True):
        weights, rows = np.abs(vectors.conj().T @ spin @ vectors) ** 2 * shares / shares.sum(), result["axis"] == axis
        for t in (0, 0.3, 5):
            exact = np.sum(weights * np.exp(-1j * t * (energies[:, None] - energies)))
            assert result["weight"][rows] @ np.exp(-1j * t * result["omega"][rows]) == pytest.approx(exact, abs=1e-9)
    assert all(result["label"]) == (system in (MODEL, KRAMERS))
    assert ("elements" in result.arrays) == (temperature is None)
    assert not verify(result).failures


@pytest.mark.parametrize("system", [MODEL, RADICAL])
def test_the_elements_give_any_sum_of_spins(system):
    result, factors = transitions(system, to="all"), np.array([0.3, -1, 2, 0.7])[: len(SPINS[system])]
    ground = np.linalg.eigh(hamiltonian(system).toarray())[1][:, 0]
    for number, axis in enumerate("xyz"):
        total = sum(factor * operators(system, site)[number] for site, factor in enumerate(factors, 1))
        sums = result["elements"][result["axis"] == axis] @ factors
        assert np.sum(np.abs(sums) ** 2) == pytest.approx(np.linalg.norm(total @ ground) ** 2, abs=1e-11)


def test_hydrogen_has_one_line():
    result = transitions(HYDROGEN)
    assert result["omega"] == pytest.approx(1420)
    assert result["weight"].sum() == pytest.approx(0.75)
    assert result["summary/susceptibility"] == pytest.approx(0.5 / 1420)
    assert result.units["omega"] == "MHz"
    in_field = transitions(HYDROGEN, field=[0, 0, "10 T"], temperature="inf", tolerance=0.01)
    across = np.unique(in_field["omega"][(in_field["axis"] == "x") & (in_field["omega"] > 0)])
    assert np.diff(across) == pytest.approx([1420])


def test_the_susceptibility_is_the_response_to_a_field():
    H, step = hamiltonian(MODEL).toarray(), 1e-6

    def moment(spin, field):
        ground = np.linalg.eigh(H - field * spin)[1][:, 0]
        return (ground.conj() @ spin @ ground).real

    response = np.array([moment(spin, step) / step for spin in operators(MODEL, 2)])
    assert transitions(MODEL, site=2, to="all")["summary/susceptibility"] == pytest.approx(response, rel=1e-4)
    some = transitions(MODEL, site=2, tolerance=0.02)
    distance = (response - some["summary/susceptibility"])[1:]
    assert np.all((distance > 0) & (distance <= some["summary/susceptibility_bound"][1:]))


@pytest.mark.parametrize("temperature", [0.3, 50])
def test_the_susceptibility_at_a_temperature(temperature):
    H, step, response = hamiltonian(MODEL).toarray(), 1e-5, []
    for spin in operators(MODEL, 2):
        energies, vectors = np.linalg.eigh(H - step * spin)
        shares = np.exp((energies[0] - energies) / temperature)
        response.append((vectors.conj().T @ spin @ vectors).diagonal().real @ shares / shares.sum() / step)
    for to in ("all", "strongest"):
        result = transitions(MODEL, site=2, to=to, temperature=temperature)
        curie = result["summary/ordered_moment"] ** 2 / temperature
        distance = np.abs(result["summary/susceptibility"] + curie - response)
        assert np.all(distance <= result["summary/susceptibility_bound"] + 1e-7 * np.array(response))


def test_equivalent_nuclei_give_binomial_lines_and_a_picture_of_them():
    methyl = Sample([{"isotope": "1H", "count": 3, "A": 0.5}], unit="MHz", field=[0, 0, 340])
    result = transitions(methyl, temperature="295 K")
    rows = (result["axis"] == "x") & (result["omega"] > 0)
    assert rows.sum() == 6  # the two inner lines are split in second order
    steps = np.rint((result["omega"][rows] - result["omega"][rows][0]) / 0.5).astype(int)
    assert np.bincount(steps, result["weight"][rows]) == pytest.approx(np.array([1, 3, 3, 1]) / 64, rel=2e-3)
    assert "at the temperature 295 K" in "".join(result.notes)
    assert np.ptp(egm_cli.plot(result).get_xlim()) < 2
    assert not verify(result).failures


def test_the_ordered_moment_of_the_central_spin():
    result = transitions(CentralSpin(n=40), tolerance=0.02)
    assert result["summary/ordered_moment"] == pytest.approx([0.2287863**0.5, 0, 0], abs=1e-7)


def test_a_list_of_final_states_may_name_one_of_a_kramers_pair():
    every = transitions(KRAMERS, {"top": 1}, to="all")
    for top in (2, 3):
        some = transitions(KRAMERS, {"top": 1}, to=[{"top": top}, {"top": top}])
        rows = every["label"] == some["label"][0]
        assert some["axis"].tolist() == every["axis"][rows].tolist() == (["z"] if top == 3 else ["x", "y"])
        assert some["weight"] == pytest.approx(every["weight"][rows], abs=1e-13)


def test_a_final_state_of_the_same_sector_has_no_line(egm):
    command = "transitions", "--set", "transitions.to={bound: {1: 1}, top: 4}", "-o", "none.h5"
    assert "a symmetry forbids it" in egm(*command).stderr
    assert egm.rows(*command) == []
    egm("verify", "none.h5")


def test_a_later_state_does_not_drop_a_temperature(egm):
    keys = "acsm.n=4", "transitions.temperature=1", "transitions.state={top: 1}"
    assert "takes all states" in egm.refused("transitions", *(f"--set={key}" for key in keys))


@pytest.mark.parametrize(
    ("system", "arguments", "message"),
    [
        (MODEL, {"site": 5}, "no site 5"),
        (MODEL, {"state": "all"}, "expected ground, or one label"),
        (MODEL, {"state": [{"top": 0}, {"top": 1}]}, "expected one label"),
        (MODEL, {"state": {"top": 99}}, r"transitions.state: the label .* does not exist"),
        (MODEL, {"to": [{"bound": {9: 1}}]}, "transitions.to: .* no site 9"),
        (MODEL, {"tolerance": 0}, "at least 1e-9"),
        (MODEL, {"temperature": -1}, "negative"),
        (MODEL, {"temperature": "4 K"}, "has a unit"),
        (MODEL, {"temperature": 1, "state": {"top": 0}}, "a temperature takes all states"),
        (MODEL, {"field": [0, 0, 1], "to": [{"quanta": {}}]}, "not integrable"),
        (HYDROGEN, {"to": [{"top": 0}]}, "have no labels"),
        (HYDROGEN, {"temperature": "4 mT"}, "is a field, not a temperature"),
        (EQUIVALENT, {"state": {"top": 0}}, "distinct sites"),
        (CentralSpin(n=20), {"to": "all"}, "past the limit"),
        (CentralSpin(n=20), {"temperature": 1}, "more than the limit"),
        (CentralSpin(n=401), {}, "100.5 if it is half-integer"),
        (CentralSpin(n=5000), {}, "a total spin of 1,000"),
    ],
)
def test_refusals(system, arguments, message):
    with pytest.raises(InputError, match=message):
        transitions(system, **arguments)


def test_a_formula_that_breaks_the_sum_rule_gives_no_numbers(monkeypatch):
    usual = WithErrors.elements
    monkeypatch.setattr(WithErrors, "elements", lambda *given: [0.999 * part for part in usual(*given)])
    with pytest.raises(SolverError, match="break the sum rule") as caught:
        transitions(MODEL, to="all")
    assert not len(caught.value.result)


@pytest.mark.parametrize(
    ("n", "factor", "check"), [(8, 0.9999, "eigenvectors"), (40, 0.9, "first moment and correlations")]
)
@pytest.mark.slow_after(1)
def test_verify_catches_wrong_weights_that_keep_the_sum_rule(n, factor, check):
    result = transitions(CentralSpin(n=n))
    assert set(verify(result)["status"]) <= {"ok", "skipped"}
    rows = np.argsort(-result["weight"] * (result["axis"] != "x"))[:2]
    weight, elements = result["weight"].copy(), result["elements"].copy()
    weight[rows] += np.array([-1, 1]) * (1 - factor) * weight[rows[0]]
    elements[rows] *= np.sqrt(weight[rows] / result["weight"][rows])[:, None]
    checked = verify(
        replace(result, columns=result.columns | {"weight": weight}, arrays=result.arrays | {"elements": elements})
    )
    assert {check, "lines again"} <= set(checked["check"][checked["status"] == "failed"].tolist())


@pytest.mark.parametrize(
    "path",
    ["rows/weight", "rows/omega", "rows/energy", "rows/l", "elements", "summary/missing", "summary/initial_energy"],
)
def test_verify_finds_an_edit(egm, path):
    transitions(KRAMERS, output="lines.h5")
    with h5py.File("lines.h5", "r+") as file:
        file[path][0] = 1 - file[path][0]
    egm("verify", "lines.h5", status=3)


@pytest.mark.parametrize("system", [MODEL, CentralSpin(n=4)])
def test_verify_finds_lines_from_another_state_and_a_bound_that_is_too_small(system):
    ground, excited = transitions(system), transitions(system, {"top": 2})
    assert verify(replace(excited, config=ground.config)).failures == ("the lines start from another state",)
    assert verify(replace(ground, arrays=ground.arrays | {"summary/susceptibility_bound": np.zeros(3)})).failures


def test_a_plural_key_names_the_singular(egm):
    assert "did you mean `state`?" in egm.refused("transitions", "--set", "transitions.states=ground")


def test_verify_finds_an_edit_of_a_sample():
    result = transitions(RADICAL, temperature=0.001)
    assert verify(replace(result, columns=result.columns | {"omega": result["omega"] * 1.001})).failures


@pytest.mark.parametrize("n", [6, 30])
@pytest.mark.slow_after(1)
def test_an_interrupted_run_carries_on_to_the_same_numbers(n, monkeypatch):
    usual, counts = FormFactors.to, []

    def counted(self, states, labels):
        counts.append(len(labels))
        if len(counts) == stop:
            raise KeyboardInterrupt
        return usual(self, states, labels)

    monkeypatch.setattr(FormFactors, "to", counted)
    stop = 0
    whole, total = transitions(CentralSpin(n=n)), sum(counts)
    stop = len(counts) + len(counts) * 2 // 3
    with pytest.raises(KeyboardInterrupt):
        transitions(CentralSpin(n=n), output="lines.h5")
    part = load("lines.h5")
    assert not part.complete
    assert not verify(part).failures
    counts.clear()
    stop = 0
    resumed = transitions(CentralSpin(n=n), output="lines.h5")
    assert sum(counts) <= total - len(part)
    assert resumed.rows == whole.rows
    assert not any(name.startswith("resume") for name in load("lines.h5").arrays)


def test_the_stored_config_repeats_the_run(egm):
    first = egm.rows(
        "transitions", "--set", "acsm.n=4", "--set", "transitions.state={top: 1}", "--site", 2, "-o", "a.h5"
    )
    Path("again.yaml").write_text(egm("show", "--config", "a.h5").stdout)
    assert egm.rows("transitions", "-c", "again.yaml") == egm.rows("show", "a.h5") == first


def test_a_long_table_shows_the_strongest_lines(egm):
    shown = egm("transitions", "--set", "acsm.n=5", "--set", "transitions.temperature=1", "-o", "long.h5")
    weights = [float(line.split()[2]) for line in shown.stdout.splitlines()[1:]]
    assert sorted(weights) == pytest.approx(np.sort(load("long.h5")["weight"])[-40:])
    assert "by weight, the largest 40 of the" in shown.stderr


def test_a_sweep_over_the_temperature(egm):
    Path("grid.yaml").write_text(
        "acsm: {n: 3}\nsweep: {command: transitions, grid: {transitions.temperature: [1, inf]}}"
    )
    assert [row["status"] for row in egm.rows("sweep", "-c", "grid.yaml", "-o", "grid", "--jobs", 1)] == ["ok", "ok"]
    egm("verify", "grid")


@pytest.mark.parametrize("width", [0.05, 3])
def test_a_broadened_line_keeps_its_weight(width):
    result = transitions(MODEL)
    curves = egm_cli.plot(result, broadening=width).get_lines()
    for axis, curve in zip("xyz", curves, strict=True):
        area = np.trapezoid(curve.get_ydata(), curve.get_xdata())
        assert area == pytest.approx(result["weight"][result["axis"] == axis].sum(), rel=1e-3)


def test_the_broadening_is_the_full_width(egm):
    omega, density = egm_cli.plot(transitions(HYDROGEN, output="h.h5"), broadening=10).get_lines()[0].get_data()
    assert np.interp([1415, 1425], omega, density) == pytest.approx(density.max() / 2, rel=0.02)
    assert egm.rows("plot", "h.h5", "--kind", "lines")[0]["kind"] == "lines"
    assert "greater than 0" in egm.refused("plot", "h.h5", "--broadening", "0")
    egm_cli.classical(output="classical.h5")
    assert "has none" in egm.refused("plot", "classical.h5", "--broadening", "1")
