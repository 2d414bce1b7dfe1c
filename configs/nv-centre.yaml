# The nitrogen-vacancy centre in diamond, with its own nitrogen nucleus, in 3 mT along its axis.
# Run: egm transitions --config nv-centre.yaml --set transitions.temperature=300K
sample:
  unit: MHz
  spin: 1
  g: 2.003
  zero_field: {D: 2870, E: 0}
  field: [0, 0, 3 mT]
  nuclei:
    # Q is that of P (Iz^2 - 2/3), with P = -4.95 MHz.
    - {isotope: 14N, A: [-2.7, -2.7, -2.16], Q: [1.65, 1.65, -3.3]}
