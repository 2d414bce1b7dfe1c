# The Breit-Rabi diagram of the hydrogen atom: its four levels against the field.
# Run: egm sweep --config hydrogen.yaml -o outputs/hydrogen   then   egm plot outputs/hydrogen
sample:
  unit: MHz
  g: 2.00228384   # of the bound electron
  nuclei:
    - {isotope: 1H, A: 1420.405752}
sweep:
  command: diagonalize
  grid:
    sample.field.size: [0, 10, 20, 30, 40, 60, 80, 100, 125, 150]   # mT, along z
