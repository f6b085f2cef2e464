# Full-scale trainings that differ only in their seed. All are scored on the same episodes.
title: How much the gain depends on the training seed
overrides:
  - training_seed=range(7)
  - schemes=[local_pricing,dqn_paper,dqn_td,dqn,learned_pricing]
  - episodes=2000
figure: {x: scheme, y: gain}
