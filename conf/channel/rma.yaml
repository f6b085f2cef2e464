# @package _global_
# TR 38.901's rural macro-cell through Sionna, as in Rural-eMBB, configuration A, of ITU-R M.2412.
# That has network=nt8_nc57. The smallest network with sectors is nt4_nc21.
channel:
  model: rma
  carrier_hz: 700e6
  min_distance_m: 10
  rows_per_port: 8
  row_spacing: 0.8
  tilt_deg: 100
  indoor_share: 0.5
  speed_kmh: 3
  outdoor_speed_kmh: 120
power_dbm: 46
noise_dbm: -97  # Thermal noise in 10 MHz, and a noise figure of 7 dB.

data:  # A drop is costly, and has many cells.
  train: 400
  validation: 40
  test: 200
