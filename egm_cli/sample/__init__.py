"""A central spin and its nuclei as a laboratory knows them: isotopes, tensors and units. It knows of no solver."""
