"""Predicting an outcome from counts: the learner, its members, and the model that it gives."""
