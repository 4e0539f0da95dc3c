"""Planning without packets: linear programs, worst cases and failures."""
