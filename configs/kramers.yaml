# Half-integer total spin: all 32 states of five spins 1/2, in Kramers pairs.
# Run: egm solve --config kramers.yaml
model:
  k: 0.6              # 0 gives the trigonometric model, and 1 the hyperbolic
  spins: 1/2
  z: [0, 0.3, 0.5, 1.1, 2.0]
  weights: [-1, 0.2, 0, 0, 0.5]
