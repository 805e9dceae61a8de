"""Save a small model of each method that has no file of today's format yet. Never rewrite one."""

from pathlib import Path

import numpy as np

import scatterfit as sf

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    points, queries = rng.random((80, 2)) * (10, 5), 1 + rng.random((8, 2)) * (8, 3)
    values = np.sin(points[:, 0] / 3) + np.cos(points[:, 1] / 2)
    folder = Path(__file__).with_name(f"format{sf.models.STATE_FORMAT}")
    folder.mkdir(exist_ok=True)
    for method in sf.config.method_names():
        path = folder / f"{method}.model"
        if not path.exists():
            model = sf.from_config({"method": method, "scale": (2, 1)}).fit(points, values)
            recorded = {"queries": queries.tolist(), "values": model.predict(queries).tolist()}
            sf.save(model, path, metadata=recorded)
