"""`plot`: stored results in one figure."""
