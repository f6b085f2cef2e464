# From the DQN as printed to ours. Each variant keeps the changes of those above it.
title: From the paper's DQN to ours, one change at a time
cumulative: true
overrides:
  - agent=paper
  - model=mlp
  - agent.scheme=dqn
  - schemes=[dqn]
  - agent.episodes=3000
  - agent.target_period=300  # As many copies of the target network as at full scale.
  - data.validation=200
  - episodes=1000
variants:
  as printed: [model.sort_users=false]
  rate 0.0005 with decay: [agent.learning_rate=0.0005, agent.decay=true]
  double DQN: [agent.double=true]
  sorted users: [model.sort_users=true]
  gamma 0: [agent.gamma=0]
  all-action targets: [agent.all_actions=true]
  equivariant network: [model=equivariant, model.history=false]
  history: [model.history=true]
  lookahead: [agent.lookahead_slots=3]
  our rate, exploration and data: [agent=all_actions, agent.learning_rate=0.004]
figure: {x: variant, y: gain, schemes: [dqn]}
