"""A job at a toy size, whose numbers show in seconds whether its code still behaves the same.

Only sizes shrink. The network, the channel model, every impairment and every option stay the job's
own, so the miniature takes the same paths through the code.
"""

import contextlib
import io
from dataclasses import replace
from typing import Any

from pipeline.experiment.config.schema import Config
from pipeline.experiment.sweep.plan import Job
from pipeline.experiment.sweep.task import Task

Numbers = dict[str, dict[str, Any]]
"""By scheme."""

_EPISODES = 2
"""The fewest that have an interval."""
_SLOTS = 24
"""Besides twice the longest delay. Three rounds of seven cells, and two periods of most codes."""
_STEPS = 4
"""Of training. Each plays `_EPISODES`, and is followed by a validation."""
_BATCH = 16
_TARGET_PERIOD = 3
_REPLAY = 64
"""Small enough to fill up and be overwritten."""
_BROADENED = 0.5


def measure(job: Job) -> dict[str, Numbers]:
    """The `metrics` of each scheme of the miniature, and the `curves` of those that it trains."""
    trainings = {name: _short_training(config) for name, config in job.trainings.items()}
    small = replace(job, config=_small(job.config), trainings=trainings, policies={})
    with contextlib.redirect_stdout(io.StringIO()):
        result = Task.of(small).work(None)
    curves = {
        name: {f"{key} at {row['episodes']}": row[key] for row in curve for key in row}
        for name, curve in result["curves"].items()
    }
    return {"metrics": result["metrics"], "curves": curves}


def _small(config: Config) -> Config:
    late_slots = max(config.backhaul.delay_slots, config.report.delay_slots) - 1
    slots = _SLOTS + 2 * (late_slots + config.sounding.period_slots - 1)
    return replace(
        config,
        channel=replace(config.channel, slots=min(config.channel.slots, slots)),
        data=replace(config.data, train=_EPISODES, validation=_EPISODES, test=_EPISODES),
        episodes=_EPISODES,
        wmmse_episodes=_EPISODES,
    )


def _short_training(config: Config) -> Config:
    agent = config.agent
    short = replace(
        agent,
        episodes=_STEPS * _EPISODES,
        parallel_episodes=_EPISODES,
        validations=_STEPS,
        batch=min(agent.batch, _BATCH),
        transitions_per_update=min(agent.transitions_per_update, _BATCH),
        target_period=min(agent.target_period, _TARGET_PERIOD),
        replay=min(agent.replay, _REPLAY),
        broaden=agent.broaden and _BROADENED,
    )
    return replace(_small(config), agent=short)
