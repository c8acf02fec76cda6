"""Files in and out."""

from undercount.formats.read import read_table
from undercount.formats.write import write_table

__all__ = ["read_table", "write_table"]
