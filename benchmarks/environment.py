"""A step of the PettingZoo environment beside the bare engine, both playing `mu_uplink`."""

import copy
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.measure import Figure
from pipeline.api import draw_channels, load_case, parallel_env
from pipeline.simulator.running import play

_SLOTS, _WARM_SLOTS = 100, 10
_QUICK = ("network=nt2_nc7", "network.users_per_cell=2")


def _cpu_ms(step: Callable[[], object]) -> float:
    start = time.process_time()
    step()
    return 1e3 * (time.process_time() - start)


def measure(quick: bool) -> Iterator[Figure]:
    """The loops take turns slot by slot, so that a busy machine slows all alike.

    Only the environment uses the backhaul, on which it sends one bit for each BS and slot.
    Random actions also command every pilot in every slot, which is more work for the engine.
    """
    case = load_case("multiuser", *(_QUICK if quick else ()))
    channel = replace(case.channel, slots=2 * _WARM_SLOTS if quick else _SLOTS)
    channels = draw_channels(case.network, channel, 1)
    env = parallel_env(channels, case.system)
    env.reset(seed=0)
    explorer, shape = copy.deepcopy(env), (env.num_agents, env.action_layout.size)
    zero, random = (
        dict(zip(env.agents, actions.astype(np.float32), strict=True))
        for actions in (np.zeros(shape), np.random.default_rng(0).uniform(-1, 1, shape))
    )
    bare = play(env.baseline, channels, case.system)
    steps = bare.__next__, lambda: env.step(zero), lambda: explorer.step(random)
    times = np.array([[_cpu_ms(step) for step in steps] for _ in range(channels.slots)])
    engine, at_zero, at_random = times[_WARM_SLOTS:].mean(0).tolist()
    yield Figure("A slot of the bare engine under `mu_uplink`", engine, "ms")
    yield Figure("A step of `parallel_env` with the zero action", at_zero, "ms")
    yield Figure("Its time over the bare engine's", at_zero / engine, "×")
    yield Figure("The same with random actions", at_random / engine, "×")
