"""The router for chips that look drawn: symmetric, at multiples of 45 degrees, with round corners.

`arrays` constructs trees for rows and grids of ports, and `grid` routes any others. Each gives
skeletons of straight lines. A `Trial` sizes one, finds room for its meanders, and draws it.
Points in the plane are complex numbers throughout.
"""
