# The ground state of a superconducting grain: Richardson's model with 100 evenly spaced levels, half filled.
# Run: egm solve --config pairing.yaml -o grain.h5   then   egm plot grain.h5
pairing:
  levels: {count: 100, spacing: 1}
  g: 0.4
