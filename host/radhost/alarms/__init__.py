"""Gets each alarm to those who must have it. docs/internals/delivery.md gives the design.

    records -> grading -> ledger -> lane -> courier        (`alerts` joins them)

`rules` give an incident its level, and the `ledger` turns records into debts, which are stored.
Each recipient has a `lane`, which says what goes next, and a courier that takes it there: a
`command`, a `message` or a `broker`. Only the couriers do I/O.
"""
