"""The paper's baselines, and the protocol and the state that its DQN uses."""
