# How the central spin is correlated with each of 999 bath spins, in the ground state and two excited states.
# Run: egm correlations --config correlations.yaml
acsm:
  n: 1000
correlations:
  site: 1
  states:             # or ground, or all
    - {bound: {1: 1}, top: 0}
    - {bound: {1: 1}, top: 2}
    - {bound: {1: 1}, top: 4}
