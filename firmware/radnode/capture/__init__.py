"""Sources of pulse times."""
