"""The largest input that rspbe accepts. docs/formats.md lists the same figures."""

MAX_ATOMS = 5_000_000
MAX_FILE_BYTES = 4 * 2**30  # after gunzip
MAX_LINE_LENGTH = 10_000
MAX_DECK_BYTES = 2**24
MAX_COORDINATE = 1e6  # Å
MAX_EXTENT = 2e4  # Å
MAX_RADIUS = 1e3  # Å
MAX_CHARGE = 1e4  # e
MAX_MAP_POINTS = 641**3
