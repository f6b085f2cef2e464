n_antennas: 3
n_cells: 7
