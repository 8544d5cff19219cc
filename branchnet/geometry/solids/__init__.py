"""The closed surfaces of a network, from its `Tubes`.

`lumen` joins `pieces` and `star_junctions`. `smooth_lumen` joins `swept` tubes to a `blend`.
`bodies` puts a wall or tissue around either. `exact_lumen` joins `limbs` into a solid for CAD.
"""
