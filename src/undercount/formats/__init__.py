"""Files in and out."""

from undercount.formats.metadata import read_metadata
from undercount.formats.read import read_table
from undercount.formats.write import write_table

__all__ = ["read_metadata", "read_table", "write_table"]
