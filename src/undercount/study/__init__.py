"""What was measured: counts, their ids, and what is known of the samples."""
