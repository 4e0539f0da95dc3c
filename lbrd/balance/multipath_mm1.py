"""`msr-mm1`: MSR's routes and probes, with the split that the paper's analysis finds optimal.

The analysis takes each path's service rate and cross traffic as given, and a source has to
estimate them. A probe gathers the service rate on its way. What the round trip has grown by is
time spent in queues; an M/M/1 path with that delay has `1 / delay` to spare, and what is neither
spare nor ours is cross traffic.
"""

from lbrd.balance.mm1 import optimal_split
from lbrd.balance.multipath import WeightedRoundRobin
from lbrd.balance.multipath_probe import ProbedRoute
from lbrd.balance.multipath_routes import RouteSet
from lbrd.wire.messages import Packet


class OptimalSplit(WeightedRoundRobin):
    def pick(self, route_set: RouteSet, usable: list[ProbedRoute], packet: Packet) -> ProbedRoute:
        bits = 8 * packet.size_bytes
        service = [route.rate_bps for route in usable]
        ours = [route_set.sending_bps.get(route.route, 0.0) for route in usable]
        cross = []
        for route, our_bps in zip(usable, ours, strict=True):
            waiting_s = max(0.0, route.delay_s - route.least_delay_s)
            spare_bps = bits / (bits / route.rate_bps + waiting_s)
            cross.append(max(0.0, route.rate_bps - spare_bps - our_bps))
        room = [rate - taken for rate, taken in zip(service, cross, strict=True)]
        # No split has a finite delay beyond the paths' room, so there they are filled alike.
        split = optimal_split(sum(ours), service, cross) if 0 < sum(ours) < sum(room) else room
        return self.router.rng.choices(usable, split if any(split) else room)[0]
