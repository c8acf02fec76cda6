"""How depth and pipelines lose small counts, and how samples are brought to the same loss."""
