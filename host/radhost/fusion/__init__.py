"""From passes to tracks: arrays in, values out.

`tracks` is the way in, and `live` feeds it passes as they arrive. Passes are grouped by time
(`grouping`) and shared out among sources (`association`). Each source's are then fitted by
`likelihood`, or by `paper`.
"""
