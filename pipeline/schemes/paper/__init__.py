"""The baselines of the paper, and the turns and the state that its DQN plays by."""
