"""`radhost plan`: sizes a site before it is built. docs/reference/planning.md gives the method.

`scenario` holds the assumptions. From them, `node_response` predicts what one node detects,
`site_response` what a whole site does, and `accuracy` and `radio` the track error and the airtime.
`plan` gathers these, and `check` compares them with a `simulation`.
"""
