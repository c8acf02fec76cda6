"""What a fit gives: the estimate, its model, and its distances."""
