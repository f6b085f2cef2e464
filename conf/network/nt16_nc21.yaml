n_antennas: 16
n_cells: 21
