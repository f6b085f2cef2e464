title: Who hears a price, on 21 sectors of UMi
overrides:
  - network=nt4_nc21
  - channel=umi
  - schemes=[local_pricing,adaptive_pricing,wmmse]
variants:
  six fixed by the map: []
  the strongest, six at a time: [network.neighbours=all, scheme.adaptive_pricing.receivers=6]
  all: [network.neighbours=all]
figure: {x: variant, y: [gain, silenced]}
