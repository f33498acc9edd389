"""The running listener: its logic in `station`, its loop in `listener`, and brokers in `mqtt`."""
