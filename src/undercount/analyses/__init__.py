"""What is asked of a study. Each analysis returns plain tables."""
