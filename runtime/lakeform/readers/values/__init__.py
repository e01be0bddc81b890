"""Converts a file's values to a column's declared type, a column at a time.

Arrow does most of the work. Python parses each distinct date, and each distinct format of number, once.
"""
