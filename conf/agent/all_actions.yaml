# Ours: fit the simulator's sum rate for every action. Fields: pipeline/settings/learning.py.
scheme: dqn
