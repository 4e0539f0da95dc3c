"""The two ways to tag a datagram. Both cover its header and its body, and give 128 bits."""

from hmac import HMAC
from typing import Final

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

TAG_BYTES: Final = 16
STREAM_BYTES: Final = 14
"""The start of a header, which names a stream of datagrams. Only the counter follows it."""

_NONCE_BYTES: Final = 12
_KEY_LABEL: Final = b"lbr gmac"  # No header starts so, and so no tag is ever part of a key.


class NetworkTags:
    """HMAC-SHA-256 under the key that all nodes share, cut as in RFC 4868."""

    def __init__(self, key: bytes) -> None:
        self._keyed = HMAC(key, digestmod="sha256")

    def tag(self, header: bytes, body: bytes) -> bytes:
        return self._digest(header, body)[:TAG_BYTES]

    def for_stream(self, stream: bytes) -> "StreamTags":
        return StreamTags(stream, self._digest(_KEY_LABEL, stream))

    def _digest(self, first: bytes, second: bytes) -> bytes:
        digest = self._keyed.copy()
        digest.update(first)
        digest.update(second)
        return digest.digest()


class StreamTags:
    """AES-256-GMAC, as in RFC 4543, which is up to ten times as fast.

    It is safe only while no nonce comes twice under one key. So each stream has a key of its own,
    and the nonce ends in the counter.
    """

    def __init__(self, stream: bytes, key: bytes) -> None:
        self.stream = stream
        self._encrypt = AESGCM(key).encrypt

    def tag(self, header: bytes, body: bytes) -> bytes:
        return self._encrypt(header[-_NONCE_BYTES:], b"", body)
