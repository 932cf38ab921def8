"""The shares of good mail that `auto` thresholds risk unless the settings say otherwise."""

TAG_RISK = 0.002
REJECT_RISK = 0.0001
