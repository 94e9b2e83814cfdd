"""Each paper's method on one prepared problem, and the rules that choose alpha for any of them.

This layer joins the solvers to the estimators. Like the solvers, it does not use scikit-learn.
"""
