"""One load-balancing router: a pure core, and in `daemon` the process that runs it.

The names here are the public API, for writing a scheme of your own. All else may change.
"""

from lbrd.balance.scheme import RouterView, Scheme, UniformScheme
from lbrd.routing.table import Route
from lbrd.wire.messages import Packet

__all__ = ["Packet", "Route", "RouterView", "Scheme", "UniformScheme"]
