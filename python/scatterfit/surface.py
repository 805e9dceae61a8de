class Mesh: ...


def estimate_normals() -> None:
    raise NotImplementedError


def reconstruct_surface() -> None:
    raise NotImplementedError
