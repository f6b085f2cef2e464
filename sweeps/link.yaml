# Every scheme is trained or fitted under the link that it is scored on. Max-SLNR ignores the link.
# The 21 sectors of UMi all hear each other, which is too many for a DQN.
title: Gain against the link, with four antennas and one beam at each BS
overrides:
  - network=nt4_nc7
  - schemes=[local_pricing,dqn,learned_pricing,adaptive_pricing,hub_pricing,wmmse_thin,wmmse]
  - episodes=500
variants:
  7 cells, no cap: []
  7 cells, cap of 7.4: [link.max_rate=7.4]
  7 cells, 5G NR: [link.kind=nr]
  UMi, no cap:
    - &sectors network=nt4_nc21
    - &umi channel=umi
    - &all network.neighbours=all
    - &fitted schemes=[local_pricing,adaptive_pricing,hub_pricing,wmmse]
    - &fewer episodes=40
  UMi, cap of 7.4: [*sectors, *umi, *all, *fitted, *fewer, link.max_rate=7.4]
  UMi, 5G NR: [*sectors, *umi, *all, *fitted, *fewer, link.kind=nr]
figure: {x: variant, y: gain, table: [gain_over_local, rate_p5]}
