from ._base import Model


class ResidualTree(Model):
    _method = "residual_tree"


class ResidualForest(Model):
    _method = "residual_forest"
