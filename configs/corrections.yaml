# The ground state's correlations at six sizes, whose quantum corrections fall like 1/N.
# Run: egm sweep --config corrections.yaml -o outputs/corrections   then   egm plot outputs/corrections
correlations:
  site: 1
  states: ground
sweep:
  command: correlations
  grid:
    acsm.n: [10, 30, 100, 1000, 10000, 100000]
