# Why the paper's DQN stays at Max-SLNR at (4, 7). Each variant keeps the help of those above it.
title: What the paper's network needs in order to learn, with 4 antennas and 7 cells
cumulative: true
overrides:
  - network=nt4_nc7
  - agent=paper
  - model=mlp_centred
  - agent.batch=128
  - agent.transitions_per_update=128
  - agent.target_period=2000
  - agent.learning_rate=0.001
  - agent.decay=true
  - schemes=[local_pricing,dqn_paper]
  - episodes=2000
variants:
  a lower and decaying rate: []
  no discounted future: [agent.gamma=0]
  no fading in the reward: [agent.against_held=true]
  the value of every action: [agent.all_actions=true, agent.epsilon_start=0.05, agent.epsilon_end=0]
figure: {x: variant, y: gain, schemes: [dqn_paper]}
