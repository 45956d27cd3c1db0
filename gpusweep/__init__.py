"""Find the thinnest, lightest or cheapest stack of layers that keeps skin within limits.

The names in `__init__.pyi` are the public interface. Each loads on first use, so importing is instant.
"""

import logging

import lazy_loader

__version__ = "0.4.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

logging.getLogger(__name__).addHandler(logging.NullHandler())
