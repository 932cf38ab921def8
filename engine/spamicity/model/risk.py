"""The shares of good mail that `auto` thresholds risk unless the settings say otherwise."""

TAG_RISK = 0.003  # tagged mail is still delivered, and a third of this risk misses half as much spam again
REJECT_RISK = 0.0002  # one ham in 5,000, and its sender is told; this still refuses most spam
GREYLIST_RISK = 0.01  # the most that made under 2% of the later training ham of every public set wait
