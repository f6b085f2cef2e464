"""The deep Q-networks (DQNs), their learners, and the scheme that acts on their Q-values."""
