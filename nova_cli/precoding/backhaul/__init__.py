"""The distributed methods' world, simulated in one process: links, stations, a coordinator."""
