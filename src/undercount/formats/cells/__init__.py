"""Rows of cells, whatever file held them: their header, their numbers and their columns of text."""
