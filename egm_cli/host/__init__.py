"""The machine around a run: cores, memory, workers, signals, files and their locks."""
