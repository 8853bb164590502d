"""The queue: a simulation, job by job, that judges any fleet.

Its event loop is compiled, so import these files only where they are used. `outcomes` and
`timeline` are light.
"""
