# Each variant changes +case=indoor_fdd in a way that could overturn the gain of mu_pmi. No scheme is
# fitted again, so mu_rzf shows whether the back-off of the reference still suits the network.
title: What the gain of 16 bits for each BS and slot rests on, in the office in FDD
overrides:
  - +case=indoor_fdd
  - out=null
  - constants_from=indoor_fdd
  - schemes=[mu_rzf,mu_pmi]
variants:
  unchanged: []
  half the load: [traffic.load_mbps=9]
  Type I feedback: [feedback.kind=type1]
  all 13 subbands: [channel.subbands=13]
  a tenth of the messages lost: [backhaul.loss=0.1]
  files of 0.5 MB: [traffic.file_mb=0.5]
  files of 0.5 MB, 20 ms late: [traffic.file_mb=0.5, backhaul.delay_slots=20]
figure:
  y: [gain_upt, gain_upt_geomean, gain_upt_p5]
  table: [upt_geomean_mbps, resource_utilisation]
