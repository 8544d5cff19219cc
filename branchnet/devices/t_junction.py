"""A T-junction: a side stream enters the continuous one squarely, and breaks into droplets."""

import shapely

from branchnet.devices.device import Device, Port, Setting, draw_channel


def draw(setting: Setting) -> Device:
    """`length` is that of each arm in. The way out is twice that, for a droplet to break off in."""
    width = setting.width
    arm = setting.sizes.get("length", 4 * width + 2 * setting.wall)
    main = draw_channel([-arm, 2 * arm], width)
    # The side arm's round end stays clear of the far wall.
    side = draw_channel([0.25j * width, 1j * arm], width)
    entries = [Port(-arm, -1, width), Port(1j * arm, 1j, width)]
    return Device(shapely.union(main, side), entries, exit=Port(2 * arm, 1, width))
