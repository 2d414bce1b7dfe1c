"""Multiple precision. Importing from here loads python-flint."""
