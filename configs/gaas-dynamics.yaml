# The electron of a strained GaAs quantum dot in 10 mT: its decay and its noise.
# Run: egm dynamics --config gaas-dynamics.yaml --tmax 600ns
# The figures are round and of a plausible size. They are no fit to a measured dot.
sample:
  unit: ueV
  g: -0.44
  field: [0.01 T, 0, 0]   # in the plane of the dot
  # 100,000 nuclei lie within the radius of the wave function. A is the coupling at its centre: the isotope's hyperfine
  # constant (43, 37 and 48 micro-eV) over the 50,000 cells there. Q is that of a strain along z.
  nuclei:
    - {isotope: 75As, count: 50_000, envelope: 2d, A: 0.00086, Q: [-0.002, -0.002, 0.004]}
    - {isotope: 69Ga, count: 30_000, envelope: 2d, A: 0.00074, Q: [-0.001, -0.001, 0.002]}
    - {isotope: 71Ga, count: 20_000, envelope: 2d, A: 0.00096, Q: [-0.0006, -0.0006, 0.0012]}
