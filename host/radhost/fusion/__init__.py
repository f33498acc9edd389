"""From passes to tracks: arrays in, values out."""
