"""The backhaul of the distributed methods, simulated in one process, with its two kinds of node."""
