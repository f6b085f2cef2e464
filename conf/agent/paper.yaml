# The DQN as printed: gamma 0.99, rate 0.003. What the paper leaves open was chosen on validation data.
scheme: dqn_paper
all_actions: false
lookahead_slots: 0
gamma: 0.99
learning_rate: 0.003
decay: false
episodes: 20000
epsilon_start: 1.0
epsilon_end: 0.05
replay: 50000
target_period: 2000
broaden: 0.0
