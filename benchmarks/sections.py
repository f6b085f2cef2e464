"""Every section of the benchmarks as one row."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Section:
    function: str
    """`module.function` in this folder, which yields the figures."""
    title: str
    by_default: bool = True
    """Whether it runs when no section is named. The longest do not."""


SECTIONS = {
    "table": Section("table.measure", "Gain table at (4,7)"),
    "wmmse": Section("wmmse.measure", "WMMSE at (4,7)"),
    "training": Section("training.measure", "Training the seven-layer DQN at (4,7)"),
    "scoring": Section("scoring.episodes", "Scoring `dqn` at (4,7)"),
    "decisions": Section("decisions.distributed", "One BS's decision, 4 antennas"),
    "hub": Section("decisions.hub", "The decisions of `hub_pricing`"),
    "cells": Section("scoring.cells", "Scoring `learned_pricing` on large networks, 4 antennas"),
    "drawing": Section("drawing.measure", "Drawing a drop of `+case=multiuser`"),
    "multiuser": Section("multiuser.measure", "A slot of `+case=multiuser`"),
    "dense_urban": Section(
        "dense_urban.measure", "A slot of `+case=dense_urban`, with its channels"
    ),
    "indoor": Section("indoor.slots", "A slot of `mu_rzf` indoors, and with feedback"),
    "fits": Section("indoor.fits", "Fits on two training seeds", by_default=False),
    "environment": Section(
        "environment.measure", "The PettingZoo environment on `+case=multiuser`"
    ),
    "startup": Section("commands.startup", "Start-up"),
    "evaluate": Section("commands.evaluate", "`thinbeam evaluate +case=indoor`"),
    "sweep": Section("commands.sweep", "`+sweep=power launcher=local`", by_default=False),
}
