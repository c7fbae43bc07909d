"""Results as CSV, a workbook or JSON."""
