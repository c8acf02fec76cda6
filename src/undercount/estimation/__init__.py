"""The estimators, and what they give: the estimate, its model and its distances."""
