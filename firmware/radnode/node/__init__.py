"""A whole node: a detector, an outbox and a link, with no hardware of its own."""
