# A policy is trained at each power. `dvc repro` instead scores one policy at all of them.
title: Gain against transmit power
overrides:
  - power_dbm=27,28,29,30,31,32,33
  - schemes=[local_pricing,beta_random,ifu,dqn_paper,dqn]
  - "agent={episodes:2000}"  # This shortens only ours. The paper's learner needs all its episodes.
  - data.validation=200
  - episodes=1000
figure: {x: power_dbm, y: gain, table: rate}
