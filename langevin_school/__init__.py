"""Check theories of collective motion against simulation and real animals, with error bars.

The names in `__all__`, and those of the module `claims`, are the public interface. The folders are
not: they may change in any release. Names are imported on first use, so that
`import langevin_school` is instant.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
