"""The sequences of taxa, as Biostrings, seqinr or plain R keep them."""

from undercount.formats.containers.rds.values import Value

# Biostrings has one bit for each of A, C, G and T. Sets of other letters are stored as they are.
LETTERS = bytes.maketrans(bytes(range(1, 17)) + b"\x20\x40", b"ACMGRSVTWYHKDBN-+.")


def sequences(value: Value, taxon_ids: list[str]) -> dict[str, str]:
    """By their names, or else in the order of the taxa."""
    if value["pool"]:
        names, texts = value["ranges"]["NAMES"].texts(), _of_biostrings(value)
    else:
        names = value["names"].texts()
        texts = ["".join(item.texts()) for item in value.items()] or value.texts()
    if not names and len(texts) != len(taxon_ids):
        return {}
    return {name: text for name, text in zip(names or taxon_ids, texts, strict=True) if text}


def _of_biostrings(strings: Value) -> list[str]:
    """Each sequence is a range in one of several pools of bytes."""
    pools = [pointer.bytes for pointer in strings["pool"]["xp_list"].items()]
    ranges = (strings["ranges"][slot].array().astype(int).tolist() for slot in ("group", "start", "width"))
    return [
        bytes(pools[pool - 1][start - 1 : start - 1 + width]).translate(LETTERS).decode("latin-1")
        for pool, start, width in zip(*ranges, strict=True)
    ]
