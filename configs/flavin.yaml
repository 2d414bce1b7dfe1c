# The flavin radical with its 16 nuclei, in the Earth's field: its decay over 200 ns.
# Run: egm dynamics --config flavin.yaml
sample:
  unit: mT
  field: [0, 0, 50 uT]
  nuclei: flavin.csv   # beside this file; `egm example flavin.csv` prints it. The data are RadicalPy's
dynamics:
  tmax: 200 ns
