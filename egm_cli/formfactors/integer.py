"""Form factors of integer total spin, from the roots λ of one state and μ of the other.

The function H(u) = Σ h_a Jᵅ(u − ν_a) has its poles at all the roots ν = (λ, μ), and its coefficients solve

    𝒦 h = 0        𝒦_ab = Jᵅ(ν_a − ν_b)        𝒦_aa = −P(ν_a), with the field P of the other state

The element of site i is 2sᵢ H(zᵢ), times a minor of 𝒦 over the norms of the two states. docs/methods.md has the
whole formula, and its names: Q, W, G, 𝒩, and the null vectors h⁰, k¹ and k².

Roots of the two states are often close, or equal to rounding, and 𝒦 is singular there. So each λ is paired with a μ, at
the distance δ. The two columns of a pair become Jᵅ(u − μ) and the divided difference of Jᵅ(u − λ) and Jᵅ(u − μ). Its
two rows become their sum, and δ times that of λ. The determinants stay the same, and nothing is singular at δ = 0.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from egm_cli.arrays import Array, size_of
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.equations.rectangle import distances
from egm_cli.bethe.equations.torus import PIN
from egm_cli.formfactors.errors import EQUAL, Normalised, WithErrors, newton_shifts
from egm_cli.formfactors.theta import CLOSE, Pairs, Thetas, any_row, axis_constant, log_products, over_largest


class _Logs(NamedTuple):
    """At the two roots of each pair, shape (2, M). Each Q is without its factor of that pair."""

    W: Array
    Q_first: Array
    Q_second: Array


def integer_formula(numbers: Arithmetic, spins: Array, z: Array, copies: int = 2) -> WithErrors:
    """`z` is within one period, and in the number type of `numbers`."""
    thetas = Thetas.of(numbers, origin=complex(z[0]).real)
    disturbed = [thetas.disturbed(numbers.epsilon, seed) for seed in range(copies)]
    return WithErrors(numbers, [_Evaluation(numbers, spins, z, one) for one in (thetas, *disturbed)])


@dataclass(frozen=True, eq=False)
class _Evaluation:
    numbers: Arithmetic
    spins: Array
    z: Array
    thetas: Thetas

    def normalised(self, roots: Array, noise: Array) -> tuple[Normalised, Array]:
        """𝒩 = det(G + p) / Σ A_a [φ′(z₁ − λ_a) + p] for any p. The sum can cancel for a real p, and not for PIN."""
        torus, theta = self.numbers.torus, self.thetas.odd
        shifts, log_determinant = newton_shifts(self.numbers, roots, self.spins, self.z, noise)

        values = self.numbers.product(theta.source(roots), theta.at(np.append(roots, self.z)))
        np.fill_diagonal(values, self.numbers.lift(np.ones(1)))  # so that the product is Q′
        log_A = self._log_W(values) - 2 * self._log_Q(roots, roots, values)
        A, log_scale = over_largest(log_A)
        total = A @ (torus.kernels[0].with_slope(self.z[0] - roots)[1] + PIN)
        return Normalised(roots, log_determinant - log_scale - self.numbers.log(total)), shifts

    def elements(self, initial: Normalised, final: Normalised, axis: int) -> Array:
        pairs = self._paired(initial.roots, final.roots)
        matrix, site_rows, logs = self._matrices(pairs, axis)
        size = len(matrix)

        # The borders of the formula are unit vectors, which strike out two rows and one column. One of the rows is then
        # used to set that h to 0. With anything in the other, det · (its column of the inverse) are its cofactors.
        column, (fixing, free), log_pivots = self._pivots(pairs, logs)
        matrix[fixing], matrix[free] = np.eye(1, size, column), any_row(size)
        h, log_determinant = self.numbers.solve_with_determinant(matrix, np.eye(size, 1, -free, complex))

        log_norms = initial.log_norm + final.log_norm + size * self.numbers.log(2.0)
        elements = 2 * self.spins * (site_rows @ h[:, 0]) * np.exp(log_determinant - log_pivots - log_norms / 2)
        return elements.astype(complex) / np.sqrt(axis_constant(self.numbers.k, axis))

    def _paired(self, first: Array, second: Array) -> Pairs:
        """Two roots that are each other's nearest make a pair, and the rest pair in any order.

        If a pair is close across a period, its second root is moved to lie beside the first. That costs it digits.
        """
        torus = self.numbers.torus
        apart = distances(torus, first[None].astype(complex), second[None].astype(complex))[0]
        partner = apart.argmin(axis=1)
        is_mutual = apart.argmin(axis=0)[partner] == np.arange(first.size)
        partner[~is_mutual] = np.setdiff1d(np.arange(first.size), partner[is_mutual])
        offset = (first - second[partner]).astype(complex)
        turns = np.rint([offset.real / (2 * torus.K), offset.imag / torus.Kp])
        is_close = apart[np.arange(first.size), partner] < CLOSE
        second = self.numbers.lift(second[partner] + self.thetas.periods @ (turns * is_close))
        delta = self.numbers.lift(first - second)
        return Pairs(first, second, self.numbers.lift(np.where(size_of(delta) < EQUAL, EQUAL, delta)))

    def _matrices(self, pairs: Pairs, axis: int) -> tuple[Array, Array, _Logs]:
        """𝒦, the rows that give H at the sites, and the products that the null vectors are made of.

        The tables have a row for each pair, and a column for each point x. They are large, and so are changed in place.
        """
        theta, even, delta, count = self.thetas.odd, self.thetas.even[axis], pairs.distance, pairs.distance.size
        x = np.concatenate([pairs.first, pairs.second, self.z])
        at_first, at_second, at_sites = np.s_[:count, count : 2 * count, 2 * count :]
        own = np.tile(np.arange(count), 2), np.arange(2 * count)  # each pair with its own roots

        # θ(x − λ), θ(x − μ) and their divided difference; and the last two also of θ′ and of θ_α.
        sources = [theta.source(pairs.first), theta.source(pairs.second), theta.dipole(pairs)]
        sources += [source * theta.frequencies for source in sources[1:]]
        tables = self.numbers.product(np.vstack(sources), theta.at(x)).reshape(5, count, -1)
        to_first, to_second, theta_divided, phi, phi_divided = tables
        J = self.numbers.product(np.vstack([even.source(pairs.second), even.dipole(pairs)]), even.at(x))
        to_first[own] = to_second[own] = self.numbers.lift(np.ones(1))
        logs = _Logs(
            np.array([self._log_W(to_first), self._log_W(to_second)]),
            self._log_Q(pairs.first, x[: 2 * count], to_first).reshape(2, count),
            self._log_Q(pairs.second, x[: 2 * count], to_second).reshape(2, count),
        )

        # φ = θ′/θ and Jᵅ = θ_α/θ, with their divided differences by the quotient rule.
        per_first, per_second = np.divide(1, tables[:2], out=tables[:2])
        for value, divided in ((phi, phi_divided), (J[:count], J[count:])):
            value *= per_second
            divided -= value * theta_divided
            divided *= per_first
        matrix = np.hstack([J[:, at_first] + J[:, at_second], J[:, at_first] * delta]).T

        # Within a pair. Without its own pole, P vanishes at a root. So at the partner it is δ times a slope.
        phi_divided[own] = 0
        from_sites = phi_divided[:, at_sites] @ self.spins
        slope_first, slope_second = (phi_divided[:, part].sum(axis=1) - from_sites for part in (at_first, at_second))
        theta_own, even_growth = theta.slope_from_zero(delta), even.growth(delta)
        excess = (theta.derivative().growth(delta) - even_growth) / theta_own  # (φ − Jᵅ)(δ) / δ
        upper, lower = np.arange(count), np.arange(count, 2 * count)
        matrix[upper, upper] = delta * (slope_first - excess)
        matrix[upper, lower] = 2 * excess - slope_first - slope_second
        matrix[lower, upper] = (1 + delta * delta * even_growth) / theta_own  # δ Jᵅ(δ)
        matrix[lower, lower] = delta * (excess - slope_second)

        return matrix, J[:, at_sites].T, logs

    def _pivots(self, pairs: Pairs, logs: _Logs) -> tuple[int, list[int], Any]:
        """The column where h⁰ is largest, two rows with a large minor of k¹ and k², and the log of their product."""
        delta, theta_own = pairs.distance, self.thetas.odd.slope_from_zero(pairs.distance)
        (w_first, w_second), log_w = over_largest(logs.W - logs.Q_first - logs.Q_second)
        cancels = size_of(w_first - w_second) < size_of(w_first) / 2
        h0 = np.concatenate([np.where(cancels, 0, (w_first - w_second) / delta), w_first]) / np.tile(theta_own, 2)

        (of_first, log_first), (of_second, log_second) = map(over_largest, (logs.Q_second - logs.Q_first) * [[1], [-1]])
        k1 = np.concatenate([0 * delta, of_first * theta_own])
        k2 = np.concatenate([-delta * of_second * theta_own, of_second * theta_own])
        first = int(size_of(k1).argmax())
        minors = k1[first] * k2 - k2[first] * k1
        column, second = int(size_of(h0).argmax()), int(size_of(minors).argmax())
        return column, [first, second], self.numbers.log(h0[column] * minors[second]) + log_w + log_first + log_second

    def _log_W(self, table: Array) -> Array:
        """At the roots λ, from a table of θ(x − λ) whose last columns are the sites."""
        return log_products(
            self.numbers, table[:, -self.z.size :].T.repeat(np.rint(2 * self.spins).astype(int), axis=0)
        )

    def _log_Q(self, roots: Array, u: Array, table: Array) -> Array:
        """At u, from a table of θ(x − λ) whose columns are u and then the sites.

        Q(z₁) is 1, so that Q stays the same when a root moves by a period. Of the factors that `Thetas` lacks, only
        those count that W does not cancel.
        """
        torus, moment = self.numbers.torus, self.z @ self.spins
        rate = torus.twist(torus.windings(roots[None], moment))[0] + self.thetas.tilt * (roots.sum() - moment)
        logs = log_products(self.numbers, table[:, : u.size + 1])
        return logs[:-1] - logs[-1] - (u - self.z[0]) * rate
