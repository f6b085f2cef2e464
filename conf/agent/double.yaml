# Double DQN on the paper's reward, with a lower, decaying rate.
scheme: dqn
all_actions: false
lookahead_slots: 0
double: true
gamma: 0.5
learning_rate: 0.0005
episodes: 20000
epsilon_start: 1.0
epsilon_end: 0.05
replay: 50000
broaden: 0.0
