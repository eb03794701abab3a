"""What the two linear precoding families, `ibc` and `multicast`, have in common."""
