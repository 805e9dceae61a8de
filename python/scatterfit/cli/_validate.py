"""scatterfit validate"""

import json
from pathlib import Path
from typing import Annotated, Any

from ._arguments import flag, option
from ._console import Report, printable
from ._info import aligned
from ._options import Blocks, Columns, Plot, Reading, Settings, Tables, output

_USUAL = ("mls", "kriging", "shepard", "partition_of_unity", "nearest")
_COLUMNS = {
    "rmse": ".5g",
    "mae": ".5g",
    "bias": ".3g",
    "max": ".5g",
    "empty": ",",
    "coverage": ".1%",
    "seconds": ".2f",
}


def validate(
    paths: Tables,
    *,
    methods: Annotated[
        list[str] | None,
        option(
            "NAME,...",
            f"Methods, or SciPy's linear and nearest.  [default: {','.join(_USUAL)}]",
            "--method",
        ),
    ] = None,
    configs: Annotated[
        list[Path] | None, option("FILE", "A model to compare; repeatable.", "--config")
    ] = None,
    folds: Annotated[int, option("K", "Hold out each of K parts in turn.  [default: 5]")] = 5,
    blocks: Annotated[
        bool, flag("--blocks", "Hold out whole blocks, to measure the error in gaps.")
    ] = False,
    block_size: Annotated[
        float | None, option("S", "The blocks' edge.  [default: about 400 blocks]")
    ] = None,
    seed: Annotated[int, option("N", "Seed of the split.  [default: 0]")] = 0,
    as_json: Annotated[bool, flag("--json", "Print JSON in place of the table.")] = False,
    path: Annotated[Path | None, output("Also write the scores: .json, .csv or .parquet.")] = None,
    plot: Plot = None,
    columns: Columns,
    reduction: Blocks,
    settings: Settings,
    reading: Reading,
) -> None:
    """Compare methods by their error at held-out sites."""
    from ..io import TABLE_FORMATS, by_extension, expand
    from ._holdout import assign_folds, candidates, score
    from ._models import block_cells
    from ._results import check_outputs
    from .sites import Batch, LoadedSites, open_tables, sharing_sites, slot_names, stacked

    report = Report()
    paths = expand(paths)
    if folds < 2:
        raise ValueError(f"--folds must be at least 2, not {folds}")
    if block_size is not None and not 0 < block_size < float("inf"):
        raise ValueError(f"--block-size must be positive, not {block_size}")
    if path:
        by_extension(path, {".json": None, **TABLE_FORMATS}, "scores")
    check_outputs([*paths, *(configs or [])], path, plot)
    names = [name.strip() for text in methods or [] for name in text.split(",")]
    chosen = bool(names or configs)
    keywords = settings.keywords()
    models = candidates(names if chosen else _USUAL, configs or [], keywords, columns, chosen)
    sites = LoadedSites(open_tables(paths, columns, reading, None, report))
    sites.prepare(columns, settings, report)
    table = stacked(sharing_sites(sites.take_groups()))

    def reduce(training: Batch) -> Batch:
        if not reduction.how:
            return training
        cells = block_cells(reduction, sites.summary.bounds)
        reduced = stacked(training.reduced(cells, reduction.how, settings.threads))
        if reduced.slots != training.slots:
            raise ValueError("a field has all its sites in one fold; use smaller blocks")
        return reduced

    if reduction.how:
        report.line("block", f"fits take each cell's {reduction.how}, and are scored at the sites")
    fold, size = assign_folds(table.points, folds, blocks, block_size, seed)
    unit = " degrees" if sites.labels.degrees else ", in the coordinates' unit"
    split = f"{folds} folds of " + (
        f"blocks of edge {size:.4g}{unit}" if size else "scattered sites"
    )
    report.line("split", split)
    with report.step("validate"):
        scores = score(models, table, slot_names(sites.inputs, table.slots), fold, reduce)
    result = {
        "split": "blocks" if size else "scattered",
        "block_size": size,
        "folds": folds,
        "seed": seed,
        "sites": len(fold),
        "scores": scores,
    }
    text = json.dumps(result, indent=2, allow_nan=False)
    print(text if as_json else printable(_as_table(scores)))
    if any(row["coverage"] is not None for row in scores):
        report.line("note", "coverage is the share of held-out values within their 95% interval")
    if path:
        _write(path, text, scores)
    if plot:
        from .pictures import draw_errors

        draw_errors(plot, scores, split)
    report.finish(path, plot)


def _as_table(scores: list[dict[str, Any]]) -> str:
    columns = dict(_COLUMNS)
    if all(row["coverage"] is None for row in scores):
        del columns["coverage"]
    rows = [["field", "method", *columns]]
    for row in scores:
        cells = ("-" if row[key] is None else format(row[key], f) for key, f in columns.items())
        rows.append([row["field"], row["method"], *cells])
    return "\n".join(aligned(rows, 2))


def _write(path: Path, text: str, scores: list[dict[str, Any]]) -> None:
    from ..io import replacing, write_table

    if path.suffix.lower() == ".json":
        with replacing(path) as partial:
            partial.write_text(text + "\n", encoding="utf-8")
    else:
        write_table(path, {key: [row[key] for row in scores] for key in scores[0]})
