"""Paths, searches and selectors. They use the regressors' public API and their path protocol."""
