"""The axes in which a model's field lies along z, so that its symmetry about the field is one of the Sᶻ basis."""

import numpy as np

from egm_cli.arrays import Array
from egm_cli.exact.basis import Group, Matrix, symmetry_of_sector
from egm_cli.exact.spin_hamiltonian import SpinHamiltonian
from egm_cli.gaudin.model import Model


def frame_of(model: Model) -> Array:
    """Its axes, as rows. They are principal axes of the couplings, if the model has any sectors."""
    if not model.has_field:
        return np.eye(3)
    first = np.eye(3)[np.abs(model.axis).argmin()]
    first -= (first @ model.axis) * model.axis
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(model.axis, first), model.axis])


def in_frame(model: Model, couplings: Array) -> Array:
    """Of couplings whose first axis is x, y, z."""
    return np.tensordot(frame_of(model) ** 2, couplings, 1) if model.has_field else couplings


def sector_basis(model: Model, l: int, m: int, quanta: int | None = None) -> Matrix:
    """Orthonormal columns in the frame, in the basis of a `Group`."""
    group = Group(model.spins)
    if quanta is None:
        return group.sector_basis(*symmetry_of_sector(model.total_spin, l, m))
    return group.select(np.flatnonzero(is_in_sector(model, group.quanta.sum(axis=0), quanta)))


def is_in_sector(model: Model, raised: Array, quanta: int) -> Array:
    """Of states in which the spins are so many steps above their lowest values."""
    excess = model.root_count - raised - quanta
    return np.asarray(excess == 0 if model.is_integrable else excess % 2 == 0)


def from_frame(model: Model, vectors: Array) -> Array:
    """Rows in the product basis of `numpy.kron`, turned into the given axes. They are complex if those differ."""
    frame = frame_of(model)
    if np.array_equal(frame, np.eye(3)):
        return vectors
    from scipy.linalg import expm
    from scipy.spatial.transform import Rotation

    turn, shape = Rotation.from_matrix(frame.T).as_rotvec(), vectors.shape
    for spin in model.spins:  # each spin in its turn is the slowest, and becomes the fastest
        generator = Group(np.array([spin])).along(turn[None]).toarray()[::-1, ::-1]
        vectors = vectors.reshape(shape[0], len(generator), -1).swapaxes(1, 2) @ expm(-1j * generator).T
    return vectors.reshape(shape)


def as_any_spins(model: Model) -> SpinHamiltonian:
    """In the given axes, and without `Model.offset`."""
    tensors = np.einsum("aij,ab->ijab", np.triu(model.exchange()), np.eye(3))
    return SpinHamiltonian.of(model.spins, np.outer(model.local_fields, model.axis), tensors)
