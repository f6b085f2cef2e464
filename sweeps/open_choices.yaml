# Each variant changes one thing that the paper leaves open.
title: The paper's DQN, with one change at a time to what the paper leaves open
overrides:
  - agent=paper
  - schemes=[local_pricing,dqn_paper]
  - episodes=2000
variants:
  our choices: []
  batches of 128: [agent.batch=128, agent.transitions_per_update=128, agent.target_period=2000]
  target copied every 20 updates: [agent.target_period=20]
  exploration from 0.2: [agent.epsilon_start=0.2]
  linear gains: [model.log_gains=false]
figure: {x: variant, y: [gain, gain_first_round], schemes: [dqn_paper]}
