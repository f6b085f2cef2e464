title: Hub pricing against WMMSE, on faster users and on seven sites of UMi
overrides:
  - network=nt4_nc7
  - schemes=[local_pricing,hub_pricing,wmmse]
  - episodes=200
variants:
  20 km/h: [channel.speed_kmh=20, "backhaul.bits=84,168,336"]
  3GPP UMi, 7 sites: [channel=umi, "backhaul.bits=21,42,84,168"]
figure: {x: backhaul.bits, y: gain_over_wmmse, log_x: true, table: gain}
