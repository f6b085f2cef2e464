title: Who hears a price, on 21 sectors of UMi
overrides:
  - network=nt4_nc21
  - channel=umi
  - schemes=[local_pricing,adaptive_pricing,wmmse]
variants:
  six neighbours fixed by the map: []
  six at a time that the user hears most: [network.neighbours=all, scheme.adaptive_pricing.receivers=6]
  all: [network.neighbours=all]
figure: {x: variant, y: [gain, silenced, bits_per_slot_unicast]}
