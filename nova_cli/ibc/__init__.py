"""Rate design in the MIMO interference broadcast channel (the paper's Section II)."""
