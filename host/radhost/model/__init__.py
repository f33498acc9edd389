"""The nouns that every layer shares: sites, pulses, passes, tracks, and the typed records."""
