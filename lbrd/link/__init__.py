"""The outgoing side of a link: buffer, queue and token bucket."""
