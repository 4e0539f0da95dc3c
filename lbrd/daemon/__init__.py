"""The process around the core: the only place with asyncio, sockets and clocks."""
