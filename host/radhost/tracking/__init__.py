"""Passes and live time to tracks, as a listener needs them: in a process of their own."""
