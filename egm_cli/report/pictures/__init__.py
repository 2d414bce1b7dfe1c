"""Pictures that several commands draw, and the look of all. Each function draws onto given axes."""
