"""Config in, result out: one class for each computing command, and what carries them out."""
