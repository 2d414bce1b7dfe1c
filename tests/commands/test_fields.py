"""A Gaudin model in a field, and the rational limit, in each command."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import oracles
import pytest
from field_oracles import integrals
from random_fields import misses_of_observables, random_model

from egm_cli import (
    CentralSpin,
    InputError,
    Model,
    classical,
    correlations,
    diagonalize,
    dynamics,
    extrapolate,
    hamiltonian,
    scan,
    solve,
    transitions,
)
from egm_cli.correlators import routes as correlation_routes
from egm_cli.exact import levels as exact_levels
from egm_cli.formfactors import routes as element_routes

FIELDS = [  # k, the field, and the columns that tell a sector
    (0.5, [0, 0, 1.1], {"l", "parity"}),
    (0.5, [-0.8, 0, 0], {"m", "parity"}),
    (0.5, [0, 0.6, 0], {"parity"}),
    (0.5, [0.3, -0.5, 0.9], set()),
    (0, [0.4, 0.7, 0], {"parity"}),
    (1, [0, 0.4, -0.7], {"parity"}),
    (0, [0, 0, -1.2], {"projection"}),
    (1, [0.9, 0, 0], {"projection"}),
    ("rational", [0.3, -0.5, 0.9], {"projection"}),
]


def mixed(k, field=None, spins=(0.5, 1, 1.5), z=(0, 4.1, 0.7)):
    return Model(k, spins, z, 0.3 + np.cos(np.arange(len(z)) ** 2), field)


def matrices(model):
    R, S = integrals(model.k, model.spins, model.z, model.field or [0, 0, 0])
    return np.tensordot(model.weights, R, 1), S


@pytest.mark.parametrize("by_lanczos", [False, True])
@pytest.mark.parametrize(("k", "field", "sectors"), FIELDS)
def test_levels_and_vectors(k, field, sectors, by_lanczos, monkeypatch):
    model = mixed(k, field, (0.5, 1, 1.5, 1), (0, 4.1, 0.7, 1))
    if by_lanczos:  # and without a stored matrix
        for name, value in {"DENSE_UP_TO": 0, "STORED_UP_TO": 0, "INNER_DIMENSION": 10}.items():
            monkeypatch.setattr(exact_levels, name, value)
        monkeypatch.setattr(exact_levels, "_is_dense", lambda *_: False)
    (H, S), found = matrices(model), diagonalize(model, 5 if by_lanczos else "all", vectors=True)
    assert np.abs(hamiltonian(model).toarray() - H).max() < 1e-13 * np.abs(H).max()
    assert found["energy"] == pytest.approx(np.linalg.eigvalsh(H)[: len(found)], abs=1e-11)
    assert np.abs(found["vectors"] @ H.T - found["energy"][:, None] * found["vectors"]).max() < 1e-10
    assert {key for key, value in found.rows[0].items() if value is not None} - {"energy"} == sectors
    for key, axis in (("l", 2), ("m", 0)):
        if key in sectors:
            turned = found["vectors"] @ oracles.rotation(model.spins, axis)
            assert np.abs(turned - (-1.0) ** found[key][:, None] * found["vectors"]).max() < 1e-9
    if "projection" in sectors:
        total = np.tensordot(np.abs(field) if k == 0 else field, S.sum(axis=0), 1) / np.linalg.norm(field)
        assert np.abs(found["vectors"] @ total.T - found["projection"][:, None] * found["vectors"]).max() < 1e-9


@pytest.mark.parametrize(("k", "field"), [case[:2] for case in FIELDS])
@pytest.mark.slow_after(4)
def test_correlations_and_lines_of_the_ground_state(k, field):
    model = mixed(k, field)
    H, S = matrices(model)
    energies, vectors = np.linalg.eigh(H)
    turned, found = S @ vectors[:, 0], correlations(model)
    exact = np.einsum("am,iam->ai", turned[0].conj(), turned[1:]).real
    assert np.all(np.abs([found[key] for key in ("xx", "yy", "zz")] - exact) <= found["error"] + 1e-13)
    assert found["error"].max() < 1e-9
    moments = (turned @ vectors[:, 0].conj()).real
    assert (
        np.abs([found["site_moment"] - moments[0], found["partner_moment"] - moments[1:]]).max() < 1e-9
    )  # as promised

    lines = transitions(model, site=2, to="all")
    finals, axes = (
        np.abs(lines["energy"][:, None] - energies).argmin(axis=1),
        np.searchsorted(list("xyz"), lines["axis"]),
    )
    elements = (turned @ vectors.conj())[:, axes, finals].T
    products = [one[:, :, None] * one[:, None].conj() for one in (elements, lines["elements"])]
    assert np.abs(products[0] - products[1]).max() < 1e-10
    assert lines["summary/missing"][0] < 1e-10


@pytest.fixture
def roots_only(monkeypatch):
    """In doubles, so that no later route can hide a fault."""
    monkeypatch.setattr(correlation_routes, "ROUTES", correlation_routes.ROUTES[:4])
    for route in (element_routes.InManyDigits, element_routes.FromEigenvectors):
        monkeypatch.setattr(route, "applies", lambda self: False)


@pytest.mark.parametrize("k", [0, 1, "rational"])
@pytest.mark.slow_after(1)
def test_all_correlations_and_lines_from_the_roots_in_a_field(k, roots_only):
    model = Model(
        k, np.array([0.5, 0.5, 1.5, 0.5]), [0, 0.35, 0.8, -0.4], None, [0.7, 0, 0] if k == 1 else [0, 0, -1.7]
    )
    *misses, methods = misses_of_observables(model, solve(model), seed=1)
    assert max(misses) <= 1
    assert set(methods) == {"roots", "lines roots"}


@pytest.mark.parametrize("seed", [1, 12, 114, 7077, 7080, 7186])
@pytest.mark.slow
def test_the_errors_hold_in_extreme_fields_and_for_close_sites(seed):
    model = random_model(seed)
    assert max(misses_of_observables(model, solve(model), seed)[:2]) <= 1


@pytest.mark.parametrize("spins", [(0.5, 1, 1.5), (0.5, 1, 1)])
@pytest.mark.parametrize("k", [0, 1, "rational"])
@pytest.mark.slow
def test_the_limits_without_a_field_come_from_the_roots(k, spins, roots_only, egm):
    """`verify` holds each row to its eigenvector."""
    model = mixed(k, spins=spins, z=(0, 4.1 if k == 0 else -0.5, 0.7))
    assert set(correlations(model, "all", output="all.h5")["method"]) == {"roots"}
    for row, label in enumerate(solve(model)["label"][:: 3 if k == "rational" else 5]):
        lines = transitions(model, label, site=1, to="all", output=f"{row}.h5")
        assert set(lines["method"]) == {"roots"}
        assert lines["summary/missing"][0] < 1e-10
    assert {row["status"] for row in egm.rows("verify", ".")} == {"ok"}


@pytest.mark.parametrize(
    ("keys", "field"),
    [
        ({"k": 0, "n": 41}, None),
        ({"k": 1, "n": 40}, None),
        ({"k": "rational", "n": 40}, None),
        ({"k": 0, "n": 24}, [0, 0, 3]),
        ({"k": "rational", "n": 40}, [1, 0, 9]),
    ],
)
@pytest.mark.slow
def test_the_lines_of_a_large_central_spin(keys, field, egm):
    lines = transitions(CentralSpin(**keys), field=field, output="lines.h5")
    assert lines["summary/missing"][0] <= 1e-3
    assert "failed" not in {row["status"] for row in egm.rows("verify", "lines.h5")}


def test_the_members_of_a_rational_multiplet_are_those_of_close_sites_at_k_0():
    rational = correlations(Model("rational", [0.5, 1, 1.5], [0, 1, 2.5]), "all")
    close = correlations(Model(0, [0.5, 1, 1.5], [0, 1e-4, 2.5e-4]), "all")
    first, second = (np.lexsort((one["partner"], one["label"])) for one in (rational, close))
    assert max(np.abs(rational[key][first] - close[key][second]).max() for key in ("xx", "yy", "zz")) < 1e-7


def test_the_rational_limit_in_a_scan():
    system = CentralSpin(k="rational", bath_spin=1)
    energies = scan(system, sizes=[5, 100, 200, 400, 800])
    assert energies["energy"][0] == pytest.approx(diagonalize(replace(system, n=5), 1)["energy"][0], rel=1e-12)
    limit = -0.5 * np.log(3) / 0.4
    assert classical(system)["energy_per_spin"][-1] == pytest.approx(limit, rel=1e-13)
    row = extrapolate(energies).rows[0]
    assert row["k"] is None
    assert abs(row["limit"] - limit) <= row["error"] < 1e-5


@pytest.mark.parametrize("weights", [[-1, 0, 0], [-1, 0.5, 0.5], [0.2, 1, -0.7]])
@pytest.mark.parametrize("k", [0.5, "rational"])
def test_dynamics_adds_its_field_to_the_models(k, weights):
    model, times = Model(k, [0.5, 1, 0.5], [0, -0.4, 0.7], weights, [0.6, -0.2, 0.9]), [0, 0.7, 2]
    spin = oracles.on_whole_space(model.spins)[0]
    exact = oracles.autocorrelation(matrices(model)[0][::-1, ::-1], spin, [0, 0.5, 0], times)
    found = dynamics(model, times=times, field=[0, 0.5, 0])
    assert np.abs([[found[a + b] for b in "xyz"] for a in "xyz"] - exact).max() < 1e-10


def test_the_flag_replaces_the_field_of_the_config(egm):
    given = egm.rows("solve", "-c", oracles.CONFIGS / "field.yaml", "--field", "0,0,0")
    assert "moments" not in given[0]
    (row,) = egm.rows("solve", "--set", "acsm.k=0", "--set", "acsm.n=4", "--field", "0,0,1e6")
    assert row["moments"] == pytest.approx([-0.5, 0.5, 0.5, 0.5], abs=1e-9)  # H has +b·S₁


def test_a_field_of_zero_is_the_same_run():
    assert solve(mixed(0.5, [0, 0, 0])).run == solve(mixed(0.5)).run != solve(mixed(0, [0, 0, 1])).run


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve(mixed(0.5, [0, 0, 1])), r"along z at k = 0, along x at k = 1.*`diagonalize`"),
        (lambda: solve(mixed(0, [1e-20, 0, 1])), "not integrable"),
        (lambda: correlations(mixed(1, [0, 0, 1]), {"quanta": {}}), "no labels"),
        (lambda: solve(mixed(0, [0, 0, 1]), {"top": 0}), r"in a field, a label is \{quanta"),
        (lambda: solve(mixed(0), {"quanta": {1: 1}}), "`quanta` needs a field"),
        (lambda: solve(mixed(0, [0, 0, 1]), {"quanta": {1: 2}}), "site 1 takes 0 to 1 quanta"),
        (lambda: solve(mixed(0, [0, 0, 1]), {"quanta": {}, "top": 1}), "not both"),
        (lambda: scan(CentralSpin(field=[0, 0, 1])), "`acsm-scan` takes no field"),
        (lambda: classical(CentralSpin(field=[0, 0, 1])), "`classical` takes no field"),
        (lambda: CentralSpin(field=[0, 0, "1 mT"]), "has no units"),
        (lambda: CentralSpin(k="rationall"), "or `rational`"),
        (lambda: diagonalize(mixed(0, [0, 0, 1]), sector=(0,)), "come with their `projection`"),
        (
            lambda: solve(
                CentralSpin(k="rational", n=10**5, field=[0, 0, 1]),
                {
                    "quanta": {9: 1, 99: 1},
                },
                digits=5,
            ),
            "2,000 sites",
        ),
        (lambda: solve(CentralSpin(k=1, n=5000), field=[-1, 0, 0]), "The reversed field"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("command", "field", "column"),
    [
        ("solve", "0,0,2", "moments"),
        ("solve", "0,0,2", "projection"),
        ("diagonalize", "0,0,2", "projection"),
        ("correlations", "0,0,2", "site_moment"),
        ("correlations", "1,0,2", "partner_moment"),
        ("transitions", "0,0,2", "weight"),
        ("transitions", "1,0,2", "energy"),
    ],
)
@pytest.mark.slow_after(1)
def test_verify_notices_an_edited_value(egm, command, field, column):
    Path("run.yaml").write_text("model: {k: 0, spins: [1/2, 1, 1/2], z: [0, 0.3, 0.8]}")
    egm(command, "-c", "run.yaml", "--field", field, "-o", "result.h5")
    egm("verify", "result.h5")
    egm("plot", "result.h5")
    with h5py.File("result.h5", "r+") as file:
        file[f"rows/{column}"][-1] += 1e-6
    egm("verify", "result.h5", status=3)
