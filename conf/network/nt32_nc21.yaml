n_antennas: 32
n_cells: 21
