"""What our DQNs, and a user's own code, add to the paper's DQN in `pipeline.paper`."""
