"""How a system shows in a result: in the digest of its run, the name of its file, and its arrays."""

from dataclasses import astuple
from typing import Any

from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.gaudin.model import Model


def system_identity(system: System) -> list[Any]:
    return list(astuple(system))


def system_title(system: System) -> str:
    parts = [f"k{system.k:.10g}", f"a{system.a:g}", f"b{system.b:g}"]
    if max(system.central_spin, system.bath_spin) > 0.5:
        parts.append(f"s{system.central_spin:g}-{system.bath_spin:g}")
    if system.density is not None:
        parts.append("density")
    return "_".join(parts)


def model_identity(model: Model, system: System | None) -> list[Any]:
    if system:
        return [system_identity(system), model.z.size]
    return [model.k, model.spins.tolist(), model.z.tolist(), model.weights.tolist()]


def model_title(model: Model, system: System | None) -> str:
    title = system_title(system) if system else f"k{model.k:.10g}"
    return f"{title}_n{model.z.size}"


def model_arrays(model: Model) -> dict[str, Array]:
    return {"model/spins": model.spins, "model/z": model.z, "model/weights": model.weights}
