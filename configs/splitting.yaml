# The splitting of the ground doublet of 40 spins, far below double precision.
# Run: egm solve --config splitting.yaml   and read the column excitation_text
acsm:
  n: 40
solve:
  states: [{bound: {1: 1}, top: 0}, {bound: {1: 1}, top: 1}]
  digits: 50          # the splitting is about 10^(-0.7 n) here
