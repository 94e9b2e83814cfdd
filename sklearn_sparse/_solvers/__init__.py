"""Functions from a design, targets and settings to a `Solution`. Nothing here uses scikit-learn."""
