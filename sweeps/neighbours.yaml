title: Who hears a price, on 21 sectors of UMi
overrides:
  - network=nt4_nc21
  - channel=umi
  - schemes=[local_pricing,adaptive_pricing,wmmse]
variants:
  six fixed by the map: []
  the strongest, six at a time: [network.neighbours=all, scheme.adaptive_pricing.receivers=6]
  all hear all:
    - network.neighbours=all
    - schemes=[local_pricing,adaptive_pricing,hub_pricing,wmmse,wmmse_best]
figure: {x: variant, y: gain, table: [rate_p5, silenced, bits_per_slot, bits_per_slot_unicast]}
