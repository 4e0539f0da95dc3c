"""`ugal`: the adaptive baseline from interconnection networks, on local queues alone."""

from collections.abc import Mapping

from lbrd.balance.scheme import UniformScheme
from lbrd.routing.table import Route
from lbrd.wire.messages import Packet


class Ugal(UniformScheme):
    """Draw one intermediate. Take it only if its first queue times its hops is the smaller."""

    needs_map = True  # For the hops from the intermediate onward.

    def candidates(self, routes: Mapping[int, Route], dst: int) -> list[int]:
        return list(routes)

    def intermediate(self, now: float, packet: Packet) -> int:
        router = self.router
        direct = router.routes[packet.dst]
        assert direct
        direct_wait = router.backlog_bytes(now, direct.next_hops[0]) * direct.hops
        if direct_wait:
            via = super().intermediate(now, packet)
            path = router.map.path(router.me, via, packet.dst)
            if path and router.backlog_bytes(now, path[1]) * (len(path) - 1) < direct_wait:
                return via
        return router.me
