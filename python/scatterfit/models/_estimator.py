"""scikit-learn's habits, without depending on it."""

from typing import Any, Self

import numpy as np

from .._checks import unknown


class NotFittedError(ValueError, AttributeError):
    """A model was used before `fit`."""


def _defaults(model_class: type) -> dict[str, Any]:
    return dict(getattr(model_class.__init__, "__kwdefaults__", None) or {})  # type: ignore[misc]


class Estimator:
    """The constructor's keywords are the parameters, and it only stores them."""

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep a constructor's `locals()` as attributes."""
        vars(self).update({k: v for k, v in arguments.items() if k not in ("self", "__class__")})

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _defaults(type(self))}

    def set_params(self, **params: Any) -> Self:
        """Change parameters. Except for `threads`, they take effect at the next `fit`."""
        for name in params:
            if name not in _defaults(type(self)):
                kind = f"{type(self).__name__} setting"
                raise ValueError(unknown(kind, name, _defaults(type(self))))
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        defaults = _defaults(type(self))
        changed = [
            f"{name}={np.array2string(value, separator=', ')}".replace("\n", "")
            if isinstance(value, np.ndarray)
            else f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name])
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags(
            estimator_type="regressor",
            target_tags=TargetTags(required=True, multi_output=True),
            regressor_tags=RegressorTags(),
        )
