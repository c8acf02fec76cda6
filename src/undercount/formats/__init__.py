"""Files in and out."""

from undercount.formats.inputs import read_table, select
from undercount.formats.metadata import read_metadata
from undercount.formats.write import write_table

__all__ = ["read_metadata", "read_table", "select", "write_table"]
