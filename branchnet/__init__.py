"""Design branched fluidic networks of least power (Smink et al. 2025). See docs/python.md."""

import lazy_loader

__version__ = "0.3.0"

# The names in __init__.pyi load on first use, so that the command starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
