"""The lab around the routers."""
