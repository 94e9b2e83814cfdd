"""How many of a tumour's 30 measurements does it take to reconstruct them all?"""

from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import scale

from sklearn_sparse import ColumnSubsetSelector
from sklearn_sparse.plotting import ReconstructionErrorDisplay

X = scale(load_breast_cancer().data)
selector = ColumnSubsetSelector(max_error=0.3).fit(X)
rebuilt = selector.reconstruct(selector.transform(X))
print(f"{selector.selected_features_.size} columns rebuild {rebuilt.shape[1]}", end=" ")
print(f"with a relative error of {selector.reconstruction_error_:.3f}")

ReconstructionErrorDisplay.from_estimator(selector, X).figure_.savefig("column_subsets.png")
