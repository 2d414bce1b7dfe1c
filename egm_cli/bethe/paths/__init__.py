"""The way from a label to its roots."""
