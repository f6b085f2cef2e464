"""The scheme of Kim, Jang and Yang (arXiv 2404.02477), in the order in which to read it.

Each of N_C base stations (BSs) has N_T antennas, and serves one user. BS i holds a binary weight
β_ij for each user j, and forms its beam from those weights and from its own channels h_ij. The BSs
take turns to choose their weights with a deep Q-network (DQN), and to broadcast them.

    In the paper                                  Here
    (1) to (3)   the SINR and the sum rate        pipeline.radio.rates.rates
    (4) to (11)  the beam of the weights β        action.beams_of
    (13)         the 2^N_C actions                action.all_ones and action.known_weights
    Algorithm 1  taking turns                     algorithm.TakingTurns
    (12)         the state                        state.state_parts and state.paper_state
    (14)         the reward                       reward.reward_parts and reward.paper_reward
    Section III  seven fully connected layers     network.Mlp
    Algorithm 1  acting on the DQN                dqn.Dqn
    Algorithm 1  training the DQN                 dqn.DqnLearner, with replay.Replay
    Section IV   Max-SLNR                         max_slnr.MaxSlnr
    Section IV   Beta-random                      beta_random.BetaRandom
    Section IV   IFU-selection                    ifu.Ifu

Training, scoring and the Gymnasium environment all call these functions. docs/ablate.md shows how
to replace the network, the state, the reward or the loss by your own.

Channels are scaled so that the transmit power and the noise are 1. The first axis of every array
counts episodes that are played side by side. A BS lists the cells in its *own order*, which starts
with its own cell. Those whose users it weighs are the *members* of its neighbourhood. In the
paper's networks, every cell is a member.
"""
