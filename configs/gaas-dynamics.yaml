# The electron of a GaAs-like quantum dot among 100,000 nuclei, in 20 mT: its decay and its noise.
# Run: egm dynamics --config gaas-dynamics.yaml
# The couplings, averaged over the axes, add up to 112,035. That stands for GaAs's 90 micro-eV, so
# the unit of time is 819.4 ns, and with |g| = 0.44 one tesla is a field of 31,705.
acsm:
  k: 0.5
  a: 0.1
  b: K
  n: 100_001
  bath_spin: 3/2
  density: [[0.1, 0.2], [0.8, 1], [K, 3]]   # an illustration, not a fit to a sample
dynamics:
  field: [0, 0, 634]
