# The absorption spectrum of one bath spin, in the ground state of 200 spins.
# Run: egm transitions --config absorption.yaml
acsm:
  n: 200
transitions:
  site: 100
  state: ground       # or a label, such as {bound: {1: 1}, top: 2}
  to: strongest       # or all, or a list of labels
  tolerance: 0.01     # the share of the weight that may be missing
