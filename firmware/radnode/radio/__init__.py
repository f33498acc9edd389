"""A node or a gateway on LoRa. None of this is loaded on a wire."""
