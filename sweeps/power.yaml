# Our DQN is trained at each power. The paper's takes minutes, so one policy serves them all: its
# training varies the power by 3 dB either way.
title: Gain against transmit power
overrides:
  - power_dbm=27,28,29,30,31,32,33
  - schemes=[local_pricing,beta_random,ifu,dqn_paper,dqn]
  - "agent={episodes:2000}"  # This shortens only ours. The paper's learner needs all its episodes.
  - data.validation=200
  - episodes=1000
training_of:
  dqn_paper: [power_dbm=30]
figure: {x: power_dbm, y: gain, table: rate}
