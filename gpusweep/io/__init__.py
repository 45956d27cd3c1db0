"""Scenario files and tables in; workbooks, tables and plots out."""
