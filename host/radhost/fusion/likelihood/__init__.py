"""The `times` and `counts` methods: a likelihood for passes and silences, and its maximum."""
