"""`lbr-plan`: intermediates drawn with the shares of the linear program."""

from itertools import accumulate

from lbrd.balance.scheme import RouterView, Scheme
from lbrd.wire.messages import Packet


class Planned(Scheme):
    """Shares are renormalised over the nodes still reachable. With none left, no detour."""

    def __init__(self, router: RouterView) -> None:
        super().__init__(router)
        self._version = -1
        self._nodes: list[int] = []
        self._cumulative: list[float] = []

    def intermediate(self, now: float, packet: Packet) -> int:
        router = self.router
        if self._version != router.routes_version:
            self._version = router.routes_version
            self._nodes = [node for node in router.reachable() if router.shares[node] > 0]
            self._cumulative = list(accumulate(router.shares[node] for node in self._nodes))
        if not self._nodes:
            return router.me
        return router.rng.choices(self._nodes, cum_weights=self._cumulative)[0]
