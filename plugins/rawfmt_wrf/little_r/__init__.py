"""LITTLE_R, the input of OBSGRID and obsproc."""
