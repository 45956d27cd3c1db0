"""Users' files in: scenarios, tables and fitted parameters."""
