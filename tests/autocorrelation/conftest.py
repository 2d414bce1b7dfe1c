import numpy as np
import pytest

from egm_cli.autocorrelation.sampling import Sampler, SavedWork


@pytest.fixture
def mean_of():
    """The nine components of a sum of averages, from so many draws of each."""

    def mean(total, draws):
        sampler, averages = Sampler(SavedWork(), ""), [average for _, average in total.terms]
        sampler.extend(averages, {average.stream: draws for average in averages})
        parts = [part.mean for part in sampler.statistics(total).values()]
        return averages[0].problem.symmetry.matrices(np.sum(parts, axis=0))

    return mean
