"""Run configs: from the bytes of a file and the flags to checked, exact values."""
