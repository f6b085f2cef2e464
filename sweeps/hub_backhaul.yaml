# Hub pricing takes its default budget, which grows with delay and loss. Its reference is WMMSE on a
# perfect backhaul: compare the gains across the variants, which share their episodes.
title: Hub pricing on a late or lossy backhaul, beside WMMSE on a perfect one
overrides:
  - network=nt3_nc6,nt3_nc7,nt4_nc6,nt4_nc7
  - schemes=[local_pricing,hub_pricing]
  - episodes=500
variants:
  perfect: ["schemes=[local_pricing,hub_pricing,wmmse]"]
  4 slots late: [backhaul.delay_slots=4]
  5% lost: [backhaul.loss=0.05]
figure: {x: variant, y: gain, table: [bits_per_slot, bits_per_slot_unicast]}
