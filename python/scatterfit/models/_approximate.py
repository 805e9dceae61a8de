from ._base import Model


class ApproximateMLS(Model):
    _method = "approximate_mls"
