# Full-scale trainings that differ only in their seed. The data is the same.
title: Gain against the training seed
overrides:
  - seed=range(7)
  - data.seed=0
  - schemes=[local_pricing,dqn_paper,dqn_td,dqn,learned_pricing]
  - episodes=2000
figure: {x: seed, y: gain}
