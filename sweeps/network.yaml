title: Gain against network size
overrides:
  - network=nt2_nc4,nt3_nc6,nt3_nc7,nt4_nc6,nt4_nc7
  - schemes=[local_pricing,ifu,dqn,best_response,pricing]
  - agent.episodes=2000
  - data.validation=200
  - episodes=1000
figure: {x: network, y: gain}
