title: Large networks, trained at 19 cells
overrides:
  - network=nt4_nc19
  - network.n_cells=19,37,61
  - data.train=2560
  - data.validation=32
  - agent.episodes=2560
  - episodes=100
variants:
  six neighbours:
    - schemes=[local_pricing,dqn,pricing,learned_pricing,adaptive_pricing]
    - agent.transitions_per_update=64
  all hear all: [network.neighbours=all, "schemes=[local_pricing,adaptive_pricing]"]
  centralised: ["network.n_cells=choice(19)", "schemes=[local_pricing,best_response,wmmse]"]
training:
  - network.n_cells=19
figure: {x: network.n_cells, y: gain, table: bits_per_bs}
