# @package _global_
# TR 38.901's open office through Sionna, as in Indoor Hotspot-eMBB, configuration A, of
# ITU-R M.2412. The whole office is network=nt4_nc12, and one half of it is nt4_nc6.
channel:
  model: inh
  carrier_hz: 4e9
  speed_kmh: 3
  tilt_deg: 90  # Straight down, if a port feeds several rows.
power_dbm: 21
noise_dbm: -97  # Thermal noise in 10 MHz, and a noise figure of 7 dB.

data:  # A drop is costly.
  train: 400
  validation: 40
  test: 200
