"""`radhost plan`: sizes a site before it is built. docs/reference/planning.md gives the method.

`scenario` holds the assumptions. From them, `evidence` predicts what the site's alarm finds, and
`weakest` sums that up. `node_response` predicts one node's passes, `site_response` a whole site's,
and `accuracy` and `radio` the track error and the airtime. `plan` gathers these, and `check`
compares them with a `simulation` of pulses and an `alarm_simulation` of counts.
"""
