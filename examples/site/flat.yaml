image: flat.pgm
resolution: 0.25
origin: [0, 0, 0]
free_thresh: 0.196
occupied_thresh: 0.65
