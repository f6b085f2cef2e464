"""`channel.panel` says how the antennas of a file form a cross-polarised panel."""

import numpy as np
import pytest

from pipeline.errors import InputError
from pipeline.radio.files import open_channels, split_channels
from pipeline.settings import Channel, Network


@pytest.fixture
def opened(tmp_path):
    np.save(tmp_path / "h.npy", np.full((4, 3, 2, 2, 12), 1e-5j))
    return lambda **keys: open_channels(
        Channel("file", path=str(tmp_path / "h.npy"), **keys), Network()
    )


def test_the_panel_reaches_every_split_and_changes_neither_values_nor_hash(opened):
    plain, panel = opened(), opened(panel=[2, 3])
    assert (plain.panel, panel.panel, panel.array_shape) == (None, (2, 3), (2, 3, 2))
    assert split_channels(panel, Channel())["test"].panel == (2, 3)
    assert panel.origin == plain.origin and np.array_equal(panel.read(), plain.read())


@pytest.mark.parametrize(
    ("panel", "named"), [([3, 4], "has 24 ports, in pairs, and a BS has 12"), ([6], "not a panel")]
)
def test_a_panel_that_is_not_the_files_is_refused(opened, panel, named):
    with pytest.raises(InputError, match=named):
        opened(panel=panel)
