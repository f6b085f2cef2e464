# The learner is the same throughout: all-action targets.
title: Gain against the Q-network
overrides:
  - model=mlp_64,mlp,mlp_256,mlp_512,equivariant
  - schemes=[dqn]
  - agent.episodes=2000
  - data.validation=200
  - episodes=1000
figure: {x: model, y: gain, schemes: [dqn]}
