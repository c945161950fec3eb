"""What is read off a surrogate: statistics, calibration and reports."""
