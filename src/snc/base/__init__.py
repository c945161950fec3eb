"""What every wing builds on: laws and designs, fields, checked runs, findings, and small helpers."""
