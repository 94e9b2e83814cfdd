"""The search over subsets of columns that best-subset regression and column selection share."""
