# A GaAs-like quantum dot: one electron and 100,000 nuclei of spin 3/2, most of them weakly coupled.
# Run: egm acsm-scan --config gaas.yaml
acsm:
  k: 0.5
  a: 0.1
  b: K
  n: 8                # small, for solve and diagonalize
  central_spin: 1/2
  bath_spin: 3/2      # Ga-69, Ga-71 and As-75; indium has 9/2
  # Pairs [z, density], joined by straight lines. The coupling falls with z, and the outer shells of a dot hold
  # most of its nuclei. The shape is an illustration, not a fit to a sample.
  density: [[0.1, 0.2], [0.8, 1], [K, 3]]
scan:
  nmax: 100_000
