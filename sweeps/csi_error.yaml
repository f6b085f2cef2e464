title: Rate with errors in the channel estimates, trained without
overrides:
  - network=nt4_nc7
  - csi_error_db=null,-30,-20,-15,-10
  - schemes=[beta_random,ifu,dqn_paper,dqn,best_response,pricing,learned_pricing,wmmse]
  - episodes=300
  - wmmse_episodes=300
training:
  - csi_error_db=null
figure: {x: csi_error_db, y: [rate, gain]}
