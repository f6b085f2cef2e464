title: Every impairment at once, on 21 sectors of UMi
overrides:
  - +case=realistic
  - episodes=100
  - wmmse_episodes=100
figure: {x: scheme, y: gain, table: [gain_over_local, bits_per_slot, bits_per_slot_unicast]}
