"""The sequences of taxa, as Biostrings, ape, seqinr or plain R keep them."""

from undercount.formats.containers.rds.frames import dimnames
from undercount.formats.containers.rds.values import Value

# Biostrings has one bit for each of A, C, G and T. Sets of other letters are stored as they are.
LETTERS = bytes.maketrans(bytes(range(1, 17)) + b"\x20\x40", b"ACMGRSVTWYHKDBN-+.")
# So has ape, in the upper half of the byte.
APE_LETTERS = bytes.maketrans(bytes.fromhex("88 48 28 18 c0 a0 90 60 50 30 e0 b0 d0 70 f0 04 02"), b"AGCTRMWSKYVHDBN-N")


def sequences(value: Value, taxon_ids: list[str]) -> dict[str, str]:
    """By their names, or else in the order of the taxa."""
    if value["pool"]:
        names, texts = value["ranges"]["NAMES"].texts(), _of_biostrings(value)
    elif "DNAbin" in value.classes:
        names, texts = _of_ape(value)
    else:
        names = value["names"].texts()
        texts = ["".join(item.texts()) for item in value.items()] or value.texts()
    if not names and len(texts) != len(taxon_ids):
        return {}
    return {name: text for name, text in zip(names or taxon_ids, texts, strict=True) if text}


def _of_ape(strings: Value) -> tuple[list[str], list[str]]:
    """A list of sequences, or a matrix of aligned ones."""
    if strings["dim"]:
        names, n_rows = dimnames(strings)[0], int(strings["dim"].array()[0])
        rows = [strings.bytes[row::n_rows] for row in range(min(n_rows, len(strings.bytes)))]
    else:
        names, rows = strings["names"], [item.bytes for item in strings.items()]
    return names.texts(), [bytes(row).translate(APE_LETTERS).decode("latin-1") for row in rows]


def _of_biostrings(strings: Value) -> list[str]:
    """Each sequence is a range in one of several pools of bytes."""
    pools = [pointer.bytes for pointer in strings["pool"]["xp_list"].items()]
    ranges = (strings["ranges"][slot].array().astype(int).tolist() for slot in ("group", "start", "width"))
    return [
        bytes(pools[pool - 1][start - 1 : start - 1 + width]).translate(LETTERS).decode("latin-1")
        for pool, start, width in zip(*ranges, strict=True)
    ]
