"""The page's data, as compressed blocks of JSON that its script opens when it needs them."""

import base64
import zlib
from typing import Any

import orjson

from undercount.runtime.arrays import Floats, significant

DIGITS = 4


def packed(data: Any) -> str:
    """Base 64, in which no text of a user's can close a tag. NaN becomes null."""
    text = orjson.dumps(data, default=lambda array: array.tolist(), option=orjson.OPT_SERIALIZE_NUMPY)
    return base64.b64encode(zlib.compress(text, 4)).decode()


def rounded(values: Any) -> Floats:
    """To as many significant digits as a reader or a screen can use."""
    return significant(values, DIGITS)
