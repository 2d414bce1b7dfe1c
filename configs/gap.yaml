# The gap of the central spin model against k: a scan of the ground state and of two excited states at each k.
# Run: egm sweep --config gap.yaml -o outputs/gap   then   egm plot outputs/gap
sweep:
  command: acsm-scan
  grid:
    acsm.k: [0.1, 0.3, 0.5, 0.7, 0.9]
    scan.top: [0, 2, 4]   # 0 is the ground state, 1 its partner, and 2 the first state above that doublet
