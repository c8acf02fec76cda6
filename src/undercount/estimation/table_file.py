"""An estimate or a study as a table in a file."""

from undercount.errors import require_type
from undercount.estimation.estimate import Estimate
from undercount.formats.output import Matrix
from undercount.formats.staging import PathLike, require_path, staged
from undercount.formats.write import require_format, write_matrix
from undercount.study.table import Study


def write_table(result: Estimate | Study, path: PathLike) -> None:
    """Write an estimate's composition, or a table's counts, the way the counts came in.

    Parameters
    ----------
    result : Estimate or Study
        Whose composition, or whose counts, are written.
    path : path
        Its extension picks the format. An older file stays whole if this fails.

    Examples
    --------
    >>> undercount.write_table(result, "composition.biom")
    """
    require_type("result", result, Estimate | Study, "an Estimate or a Study")
    require_path(path)
    matrix = Matrix.of_counts(result) if isinstance(result, Study) else Matrix(result.table, result.blocks)
    require_format(path, matrix.kind)
    with staged(path, matrix.table.source.files) as temporary:
        write_matrix(matrix, temporary)
