"""A step of the PettingZoo environment beside the bare engine, both playing `mu_uplink`."""

import copy
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.measure import Figure
from pipeline.api import CellView, Message, draw_channels, load_case, parallel_env
from pipeline.schemes.multiuser.uplink import MuUplink
from pipeline.simulator.running import play

_SLOTS, _WARM_SLOTS = 100, 10
_QUICK = ("network=nt2_nc7", "network.users_per_cell=2")


def _cpu_ms(step: Callable[[], object]) -> float:
    start = time.process_time()
    step()
    return 1e3 * (time.process_time() - start)


class _Talking(MuUplink):
    """All that the zero action does: `mu_uplink`, and a bit from each BS in each slot."""

    def send(self, view: CellView, exchange: int) -> Message:
        episodes, cells, _ = view.weight.shape
        return Message(np.arange(cells), np.zeros((episodes, cells, 1), dtype=bool))


def measure(quick: bool) -> Iterator[Figure]:
    """The loops take turns slot by slot, so that a busy machine slows all alike.

    Random actions command every pilot in every slot, which is also more work for the engine.
    """
    case = load_case("multiuser", *(_QUICK if quick else ()))
    channel = replace(case.channel, slots=2 * _WARM_SLOTS if quick else _SLOTS)
    channels = draw_channels(case.network, channel, 1)
    env, talking = parallel_env(channels, case.system), _Talking()
    talking.constants, talking.typical = env.baseline.constants, env.baseline.typical
    env.reset(seed=0)
    explorer, shape = copy.deepcopy(env), (env.num_agents, env.action_layout.size)
    zero, random = (
        dict(zip(env.agents, actions.astype(np.float32), strict=True))
        for actions in (np.zeros(shape), np.random.default_rng(0).uniform(-1, 1, shape))
    )
    bare = [play(scheme, channels, case.system).__next__ for scheme in (talking, env.baseline)]
    steps = *bare, lambda: env.step(zero), lambda: explorer.step(random)
    times = np.array([[_cpu_ms(step) for step in steps] for _ in range(channels.slots)])
    same, silent, at_zero, at_random = times[_WARM_SLOTS:].mean(0).tolist()
    yield Figure("A slot of the bare engine, with `mu_uplink` and one bit a BS", same, "ms")
    yield Figure("A step of `parallel_env` with the zero action", at_zero, "ms")
    yield Figure("Its time over that slot's", at_zero / same, "×")
    yield Figure("Its time over a slot with no message", at_zero / silent, "×")
    yield Figure("A step with random actions, over the first slot", at_random / same, "×")
