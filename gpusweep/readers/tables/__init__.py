"""Finding a table on a sheet, and the columns that are wanted."""
