"""The work that an erasure adds to a replay. The readers make the cleaned copies, as in any batch after an erasure."""
