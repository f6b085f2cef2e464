n_antennas: 4
n_cells: 12
