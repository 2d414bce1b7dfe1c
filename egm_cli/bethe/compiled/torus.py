"""A torus whose kernel is compiled. Its equations and checks are those of any other."""

from functools import cached_property
from typing import ClassVar

from egm_cli.bethe.compiled.kernel import CompiledPhi
from egm_cli.bethe.equations.torus import Torus


class CompiledTorus(Torus):
    is_compiled: ClassVar = True

    @cached_property
    def site_kernel(self) -> CompiledPhi:
        return CompiledPhi(self.K, self.Kp)

    @cached_property
    def root_kernel(self) -> CompiledPhi:
        return CompiledPhi(self.K, self.height) if self.sheets > 1 else self.site_kernel
