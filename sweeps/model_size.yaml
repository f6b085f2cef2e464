# The learner is the same throughout: all-action targets.
title: Gain against the Q-network
overrides:
  - model=mlp_64,mlp,mlp_256,equivariant
  - agent.learning_rate=0.0005,0.002
  - schemes=[local_pricing,dqn]
  - agent.episodes=4000
  - data.validation=200
  - episodes=1000
figure: {x: model, hue: agent.learning_rate, y: gain, schemes: [dqn]}
