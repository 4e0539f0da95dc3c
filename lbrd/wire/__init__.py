"""What routers say to one another, and how it is put into datagrams."""
