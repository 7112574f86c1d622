"""The work behind the commands and the Python API: reading, selecting, writing, and their combinations."""
