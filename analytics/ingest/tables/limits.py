"""The largest input that is read. Each is far above real use, and is checked before the work it would cost."""

MIB, GIB = 2**20, 2**30

MAX_FILE_BYTES = 16 * GIB
MAX_UNPACKED_BYTES = 32 * GIB
# Real exports unpack to 5 to 30 times their size. Small files are exempt.
MAX_UNPACKING_RATIO = 400
RATIO_EXEMPT_BYTES = 32 * MIB
MAX_ARCHIVE_MEMBERS = 10_000
# Workbooks, XML and packed Parquet are read whole into memory.
MAX_IN_MEMORY_BYTES = GIB
MAX_SHEET_CELLS = 50_000_000
MAX_LINE_BYTES = MIB
MAX_COLUMNS = 20_000
