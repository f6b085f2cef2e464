# The policies are trained on exact channels.
# Every scheme, Max-SLNR too, has the filtered estimates and knows the error that remains.
title: Gain with errors in the channel estimates, which are filtered
overrides:
  - network=nt4_nc7
  - csi_error_db=null,-30,-20,-15,-10
  - schemes=[local_pricing,ifu,dqn,pricing,learned_pricing,adaptive_pricing,hub_pricing,wmmse]
  - csi_filter=true
  - episodes=300
training:
  - csi_error_db=null
  - csi_filter=false
figure: {x: csi_error_db, y: gain, table: [rate, gain_over_local]}
