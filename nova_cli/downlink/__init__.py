"""What the broadcast and multicast problems share: network, objectives, transmit limits."""
