# With one user per cell, a large array can null nearly every user by itself.
title: Gain against the size of the array, on 21 sectors of UMi
overrides:
  - network=nt4_nc21
  - channel=umi
  - network.n_antennas=4,8,16,32
  - network.neighbours=all
  - channel.slots=20
  - data.train=30
  - episodes=20
  - schemes=[local_pricing,pricing,wmmse]
  - scheme.pricing.coding=delta
figure: {x: network.n_antennas, y: gain, table: rate, log_x: true}
