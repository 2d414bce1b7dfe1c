# The four lowest l = 0 states of 12 spins, by their labels: the paper's Fig. 3.
# Run: egm solve --config excited.yaml
acsm:
  n: 12
solve:
  states:
    - {bound: {1: 1}, top: 0}   # one root bound to the central spin
    - {bound: {1: 1}, top: 3}
    - {bound: {1: 1}, top: 4}
    - {bound: {1: 1}, top: 7}
