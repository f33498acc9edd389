"""The one interpreter: stored frames to events, and events to records, passes and live time."""
