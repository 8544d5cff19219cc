"""Absolute roughness of common wall materials."""

from branchnet.errors import unknown

# New pipe, in m, from the table of Moody (1944). Glass and plastic count as drawn tubing;
# where the table gives a range, this is its smooth end.
ROUGHNESS = {
    "smooth": 0.0,
    "glass": 1.5e-6,
    "plastic": 1.5e-6,
    "copper": 1.5e-6,
    "brass": 1.5e-6,
    "steel": 45e-6,
    "galvanised_iron": 150e-6,
    "cast_iron": 260e-6,
    "concrete": 300e-6,
    "riveted_steel": 900e-6,
}


def wall_roughness(material: str) -> float:
    """Return the absolute roughness in m of a named wall material."""
    key = material.lower().replace(" ", "_").replace("galvanized", "galvanised")
    if key not in ROUGHNESS:
        raise unknown("wall material", material, ROUGHNESS, key="material")
    return ROUGHNESS[key]
