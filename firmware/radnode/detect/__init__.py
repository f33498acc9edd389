"""Pulse times to passes: the window, the threshold, and the checks on the detector."""
