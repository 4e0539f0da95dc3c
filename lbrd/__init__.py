"""One load-balancing router: a pure core, and in `daemon` the process that runs it.

The names in `__all__` are the public API, for writing a scheme of your own. All else may change.
"""

from lbrd import compiled

CORE = compiled.install()  # Before any of the core is imported.

from lbrd.balance.scheme import RouterView, Scheme, UniformScheme
from lbrd.routing.table import Route
from lbrd.wire.messages import Packet

__all__ = ["Packet", "Route", "RouterView", "Scheme", "UniformScheme"]
