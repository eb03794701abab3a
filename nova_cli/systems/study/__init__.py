"""System models as the runner sees them: scenario keys, draws, columns and exports."""
