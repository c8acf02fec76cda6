"""From bytes to text. chardet tells the encoding."""

import codecs
from collections.abc import Iterator

from undercount.errors import InputError
from undercount.formats.opening import Binary

ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
BLOCK_BYTES = 2**17
NOT_TEXT = "This is not text, nor a format that undercount reads. Save it as TSV in UTF-8, or give `encoding`."


def encoding_of(content: bytes) -> str | None:
    """One of ENCODINGS, or None if the content is not text."""
    import chardet

    found = chardet.detect(content, max_bytes=len(content), include_encodings=ENCODINGS, compat_names=False)
    return found["encoding"]


def decoded_blocks(stream: Binary, encoding: str | None, notes: list[str]) -> Iterator[str]:
    """The stream's text, a block at a time. If it turns out to be Windows-1252, that is added to `notes`."""
    block = stream.read(BLOCK_BYTES)
    if encoding is None:
        # Plain ASCII says nothing of the encoding, so chardet is shown the file from where that ends.
        while block and block.isascii() and b"\0" not in block:
            yield block.decode("ascii")
            block = stream.read(BLOCK_BYTES)
        if not block:
            return
        block += stream.read(BLOCK_BYTES)  # the first character that is not ASCII may straddle two blocks
        encoding = encoding_of(block)
        if encoding is None:
            raise InputError(NOT_TEXT)
        if encoding == "cp1252":
            notes.append("The text is not Unicode, and was read as Windows-1252; `encoding` names another.")
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        while block:
            yield decoder.decode(block)
            block = stream.read(BLOCK_BYTES)
        yield decoder.decode(b"", final=True)
    except UnicodeError:
        raise InputError(NOT_TEXT) from None
