# The policies are the packaged ones, trained on UMi at 30 dBm.
title: TR 38.901 channels, 21 sectors with six neighbours each
overrides:
  - network=nt4_nc21
  - power_dbm=30,44
  - schemes=[local_pricing,dqn,pricing,learned_pricing,adaptive_pricing,wmmse]
  - checkpoints.dqn=pretrained
  - checkpoints.learned_pricing=pretrained
variants:
  UMi: [channel=umi]
  UMa: [channel=uma, data.train=100]
figure: {x: variant, y: gain, table: silenced}
