# Refine rough roots to an eigenstate: the first row of the paper's Table II.
# Run: egm solve --config guess.yaml
model:
  k: 0.5
  spins: [1/2, 1, 3/2]
  z: [0, 0.2, 0.4]
  weights: [-0.5, -0.25, 0]
solve:
  guess:
    l: 0
    roots: [0.28, 0.26+0.12i, 0.26-0.12i]   # as many as the total spin
