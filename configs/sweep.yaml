# Six scans over a grid of k and b, one result file each.
# Run: egm sweep --config sweep.yaml -o outputs/grid   then   egm extrapolate outputs/grid
acsm:
  a: 0.2
scan:
  nmax: 300
sweep:
  command: acsm-scan  # or solve, diagonalize, classical
  grid:
    acsm.k: [0.3, 0.5, 0.7]
    acsm.b: [0.6, 1.0]
