from ._base import Model


class CompactRBF(Model):
    _method = "compact_rbf"


def band_order() -> None:
    raise NotImplementedError
