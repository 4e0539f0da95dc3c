"""Dynamic Source Routing (RFC 4728), over wired links or a radio."""
