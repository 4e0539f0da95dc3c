"""How much a file may hold. Each limit is far above any public data set."""

MAX_BYTES = 64 * 2**20
MAX_NESTING = 100
MAX_COLUMNS = 20_000
MAX_NAME_LENGTH = 256
MAX_NODES = 100_000
MAX_LINKS = 1_000_000
MAX_DEMANDS = 2_000_000
