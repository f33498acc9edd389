"""Listeners on several machines, joined by an MQTT broker. docs/reference/mqtt.md gives the format.

    database -> backlog -> outbox -> sender -> broker         (`--publish`, run by `publisher`)
    broker -> subscriber -> reorder -> admission -> database  (a broker's URL as a port)

The listener uses only `address` and `relay`. The outbox and the reorder buffer are in the `spool`.

QoS 1 and a persistent session carry a central listener over a short absence. But a broker also
acknowledges messages that it then loses: those that overflow a subscriber's queue, those that it
holds when it restarts, and those that come before a subscriber does. So a publisher numbers its
frames, and a subscriber asks for the gaps again.

History is numbered as a second stream, on a topic of its own. A listener that does not know of
history then sees neither those frames nor gaps where they would be.
"""
