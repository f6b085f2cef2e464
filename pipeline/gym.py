"""The public name of the Gymnasium environment, which importing this module registers.

env = gymnasium.make("pipeline.gym:Thinbeam-v0", channels=channels)
"""

from pipeline.envs.single_beam import BeamformingEnv, gymnasium

__all__ = ["BeamformingEnv"]

gymnasium.register("Thinbeam-v0", entry_point=f"{__name__}:BeamformingEnv")
