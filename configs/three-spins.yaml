# All 24 states of the paper's three spins: its Tables II and III.
# Run: egm solve --config three-spins.yaml   (also diagonalize)
model:
  k: 0.5
  spins: [1/2, 1, 3/2]        # or one value for all sites
  z: [0, 0.2, 0.4]
  weights: [-0.5, -0.25, 0]   # H = sum of w_i R_i
solve:
  states: all                 # or ground, or labels: [{bound: {1: 1}, top: 2}]
