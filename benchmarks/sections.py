"""Every section of the benchmarks as one row."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Section:
    function: str
    """`module.function` in this folder, which yields the figures."""
    title: str
    job: str
    """The overrides of a job that runs what the section times, and so has its dependencies."""


_DISTRIBUTED = "local_pricing,dqn,pricing,learned_pricing,adaptive_pricing"

SECTIONS = {
    "table": Section(
        "table.measure", "Gain table at (4,7)", "network=nt4_nc7 schemes=[best_response]"
    ),
    "wmmse": Section("wmmse.measure", "WMMSE at (4,7)", "network=nt4_nc7 schemes=[wmmse]"),
    "training": Section(
        "training.measure",
        "Training the seven-layer DQN at (4,7)",
        "network=nt4_nc7 agent=paper schemes=[dqn_paper]",
    ),
    "scoring": Section(
        "scoring.episodes", "Scoring `dqn` at (4,7)", "network=nt4_nc7 schemes=[dqn]"
    ),
    "decisions": Section(
        "decisions.distributed",
        "One BS's decision, 4 antennas",
        f"network=nt4_nc7,nt4_nc61 schemes=[{_DISTRIBUTED}]",
    ),
    "hub": Section(
        "decisions.hub",
        "The decisions of `hub_pricing`",
        "network=nt4_nc7,nt4_nc19 network.neighbours=all schemes=[hub_pricing]",
    ),
    "cells": Section(
        "scoring.cells",
        "Scoring `learned_pricing` on large networks, 4 antennas",
        "network=nt4_nc19 schemes=[learned_pricing]",
    ),
    "drawing": Section(
        "drawing.measure", "Drawing a drop of `+case=multiuser`", "+case=multiuser schemes=[mu_rzf]"
    ),
    "multiuser": Section(
        "multiuser.measure",
        "A slot of `+case=multiuser`",
        "+case=multiuser schemes=[mu_rzf,mu_pricing]",
    ),
    "dense_urban": Section(
        "dense_urban.measure",
        "A slot of `+case=dense_urban`, with its channels",
        "+case=dense_urban schemes=[mu_rzf,mu_pricing,mu_wmmse]",
    ),
    "environment": Section(
        "environment.measure",
        "The PettingZoo environment on `+case=multiuser`",
        "+case=multiuser schemes=[mu_uplink]",
    ),
    "startup": Section("commands.startup", "Start-up", "schemes=[max_slnr]"),
    "sweep": Section(
        "commands.sweep",
        "`+sweep=power launcher=local`",
        "schemes=[local_pricing,beta_random,ifu,dqn]",
    ),
}
