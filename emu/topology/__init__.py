"""Networks as plain data, and the ways to come by one."""
