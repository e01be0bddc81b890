"""Size limits. A batch that exceeds one is refused, and within them memory stays bounded for any file size."""

from __future__ import annotations

MAX_RECORD_CHARACTERS = 1_000_000
MAX_COLUMNS = 2_000
MAX_JSON_DEPTH = 50
# calamine holds a whole sheet in memory, with 32 bytes for each cell of its rectangle, filled or not.
MAX_WORKBOOK_BYTES = 500_000_000
MAX_SHEET_CELLS = 10_000_000
MAX_FILES = 5_000
MAX_FAULTS_KEPT = 100_000
"""How many of a file's bad rows are stored, beyond those that `maxBadRows` allows. The rest are only counted."""

MAX_PACKING_DEPTH = 4
MAX_MEMBERS = 10_000
"""The most files in one zip, including the files of nested zips."""
MAX_UNPACKED_BYTES = 100_000_000_000
MAX_PACKING_RATIO = 200
"""The most that a file may grow when unpacked. Tables grow about tenfold, so more than this is a zip bomb."""
ANY_RATIO_BYTES = 250_000_000
"""Up to this unpacked size, any ratio is accepted."""

DRIVER_BYTES = 200_000_000
"""In the cloud, the most that the driver reads itself, unpacked. The engine's workers read a larger batch."""
