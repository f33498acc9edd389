"""Listeners on several machines, joined by an MQTT broker. docs/mqtt.md gives the format."""
