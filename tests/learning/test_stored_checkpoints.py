"""Checkpoints written in format 1 must keep their meaning. Never regenerate these files."""

from pathlib import Path

import pytest

from pipeline.api import Channel, Network, compare, draw_channels, make_scheme


@pytest.mark.parametrize(("name", "gain"), [("dqn", 0.065), ("learned_pricing", 0.14)])
def test_a_format_1_checkpoint_keeps_its_gain(name, gain):
    scheme = make_scheme(name, checkpoint=Path(__file__).parent / f"format_1/{name}.safetensors")
    table = compare(draw_channels(Network(3, 7), Channel(), 250), {name: scheme})
    assert table.gain[name] == pytest.approx(gain, abs=0.015)
