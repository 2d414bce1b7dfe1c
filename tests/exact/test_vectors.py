"""Eigenvectors and the matrix of H, in the basis of `numpy.kron`."""

import h5py
import numpy as np
import oracles
import pytest

from egm_cli import CentralSpin, InputError, Model, diagonalize, hamiltonian
from egm_cli.exact import levels

MODELS = [
    Model(0.5, [0.5, 1, 1.5], [0, 0.2, 0.4], [-0.5, -0.25, 0]),
    Model(0.9, [1.5, 0.5, 1, 0.5], [0, 7, -0.4, 1], [1e-20, 0, 3e-20, 0]),
    Model(0, [1, 1, 1], [0, 0.2, 0.9], [1, 2, 4]),
]


def matrix(model):
    """The oracle counts Sᶻ upward."""
    return oracles.hamiltonian(model.k, model.spins, model.z, model.weights)[::-1, ::-1]


@pytest.mark.parametrize("model", MODELS)
def test_the_matrix(model):
    assert np.abs(hamiltonian(model).toarray() - matrix(model)).max() < 1e-13 * np.abs(matrix(model)).max()


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("model", MODELS)
def test_vectors_are_orthonormal_eigenvectors_of_their_sector(monkeypatch, model, dense):
    monkeypatch.setattr(levels, "_is_dense", lambda *_: dense)
    result = diagonalize(model, "all" if dense else 7, vectors=True)
    vectors, H = result["vectors"], matrix(model)
    assert np.abs(vectors @ H - result["energy"][:, None] * vectors).max() < 1e-10 * np.abs(H).max()
    assert vectors.conj() @ vectors.T == pytest.approx(np.eye(len(result)), abs=1e-10)
    if sum(model.spins) % 1 == 0:
        for axis, key in ((2, "l"), (0, "m")):
            turned = vectors @ oracles.rotation(model.spins, axis)[::-1, ::-1]
            assert turned == pytest.approx((-1.0) ** result[key][:, None] * vectors, abs=1e-10)


def test_vectors_of_a_large_model():
    system = CentralSpin(n=17)
    result = diagonalize(system, 2, vectors=True)
    for energy, vector in zip(result["energy"], result["vectors"], strict=True):
        assert np.linalg.norm(hamiltonian(system) @ vector - energy * vector) < 1e-9


def test_stored_vectors_are_verified(egm):
    egm("diagonalize", "--set", "acsm.n=6", "--vectors", "-o", "out.h5")
    egm("verify", "out.h5")
    with h5py.File("out.h5", "r+") as file:
        assert file["vectors"].shape == (64, 64)
        file["vectors"][3] = file["vectors"][9]
    egm("verify", "out.h5", status=3)


def test_what_does_not_fit_is_refused():
    with pytest.raises(InputError, match="memory"):
        diagonalize(CentralSpin(n=28), 1000, vectors=True)
    with pytest.raises(InputError, match="memory"):
        hamiltonian(CentralSpin(n=40))
