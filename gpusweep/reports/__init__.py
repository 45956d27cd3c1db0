"""Results out: tables, workbooks and plots."""
