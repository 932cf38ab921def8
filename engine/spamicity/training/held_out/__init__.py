"""What held-out mail tells about a model: its calibration, its thresholds and its errors."""
