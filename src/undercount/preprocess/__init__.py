"""From the counts as read to the study that is meant: selecting, merging, replicates and contamination."""
