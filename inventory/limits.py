"""Sizes past which input is refused. Each is far above any real mesh."""

MAX_FILE_BYTES = 256 * 2**20  # after gzip expansion; captures are streamed and may be larger
MAX_GZIP_RATIO = 100  # of a capture that expands past MAX_FILE_BYTES
MAX_TABLE_LINES = 10_000_000
MAX_YAML_BYTES = 2**20
MAX_YAML_VALUES = 200_000  # after alias expansion
MAX_NESTING = 64
MAX_NODES = 100_000
MAX_LINKS = 1_000_000
MAX_RADIOS = 16
MAX_CONFLICT_PAIRS = 50_000_000
