"""The batches of a spectrum."""

import pytest

from egm_cli.bethe.spectrum import batches


@pytest.mark.parametrize(("count", "roots"), [(4, 1), (4096, 6), (2**17, 17), (2**20, 10), (3**15, 15), (5000, 2500)])
def test_batches_cover_all_states_once_and_never_grow(count, roots):
    parts = batches(count, roots)
    assert [0, *(part.stop for part in parts)] == [*(part.start for part in parts), count]
    sizes = [part.stop - part.start for part in parts]
    assert sizes == sorted(sizes, reverse=True)
    assert sizes[-1] > 0
