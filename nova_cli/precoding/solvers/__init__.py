"""The parts of methods that both precoding families use."""
