"""The Q-networks, their learners, and the scheme that plays one."""
