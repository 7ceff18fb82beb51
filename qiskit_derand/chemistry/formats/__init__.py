"""Readers for the files, text and objects in which chemists keep molecules."""
