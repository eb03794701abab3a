"""The methods for system models. None of them knows what a model is about."""
