"""Text files: CSV and TSV, device exports and serial logs."""
