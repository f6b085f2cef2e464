title: Double DQN against its learning rate and discount
overrides:
  - agent=double
  - agent.learning_rate=0.0005,0.002,0.008
  - agent.gamma=0,0.5,0.99
  - schemes=[local_pricing,dqn]
  - agent.episodes=8000
  - data.validation=200
  - episodes=1000
figure: {x: agent.learning_rate, hue: agent.gamma, log_x: true, y: gain, schemes: [dqn]}
