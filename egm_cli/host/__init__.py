"""The machine around a run: cores, memory, workers, signals, files and their locks."""

import time

LOADED_AT = time.time()  # before the rest of egm: a source file that is newer may not be the one in memory
