"""Sizes past which a file is refused before anything is allocated for it."""

MAX_CELLS = 2**28  # in one frame
MAX_SCANS = 10**8
MAX_TEXT_BYTES = 2**24  # of a file read whole, such as a config
MAX_LINE_BYTES = 2**26
MAX_UNSTREAMED_BYTES = 2**31  # of an array that can only be loaded whole

# Not limits, but the memory that streaming may use.
BLOCK_BYTES = 2**22
RAW_BLOCK_BYTES = 2**18  # where nothing is unpacked, so that a block stays in the cache
STRIDED_BLOCK_BYTES = 2**26
