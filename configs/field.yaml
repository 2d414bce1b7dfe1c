# All 48 states of four spins in a field along z, which keeps the model integrable at k = 0.
# Run: egm solve --config field.yaml
model:
  k: 0
  spins: [1/2, 1, 3/2, 1/2]
  z: [0, 0.3, 0.7, 1.2]
  field: [0, 0, 2]
